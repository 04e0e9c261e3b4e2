"""The defaults on hundreds of small problems, against peers that are tuned on the truth.

`make survey` runs it, and docs/survey.md describes it. One case is ``load("cells/007", seed=0)``.
"""

from .catalogue import load, names

__all__ = ["load", "names"]
