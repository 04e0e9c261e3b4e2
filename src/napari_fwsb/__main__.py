"""`python -m napari_fwsb` is the `fwsb` command."""

from .cli import main

if __name__ == "__main__":
    main()
