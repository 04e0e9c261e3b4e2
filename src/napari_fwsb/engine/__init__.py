"""The paper: one problem at one setting.

- Its first algorithm, AFB, is `afb.printed`.
- Its second, the weighted split Bregman step, is `bregman.SplitBregman.printed`.
- FWSB, the linear iteration inside that, is `linear.System.fwsb`.

`afb.adaptive` and `SplitBregman.sweep` are the faster forms that run by default. `stages`
puts the parts together, and `compiled` has the same steps as kernels.
"""
