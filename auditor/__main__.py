"""The command line, run as `python -m auditor`."""

from auditor.cli import main

main()
