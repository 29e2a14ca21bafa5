"""`python -m rstormr_cli` is `rstormr`."""

from ._main import main

main()
