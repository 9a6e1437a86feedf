"""The `hotcontrol` command as a process of its own, which `python -m hotcontrol` starts too."""

from hotcontrol import runtime
from hotcontrol.cli import main


def run() -> None:
    runtime.dedicated = True
    main(prog_name="hotcontrol")


if __name__ == "__main__":
    run()
