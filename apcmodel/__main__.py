"""`python -m apcmodel`."""

from apcmodel.cli import main

if __name__ == "__main__":
    main()
