"""Run the command line as `python -m hotcontrol`."""

from hotcontrol.cli import main

main(prog_name="hotcontrol")
