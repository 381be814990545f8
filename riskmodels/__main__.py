"""`python -m riskmodels`."""

from riskmodels.cli import main

if __name__ == "__main__":
    main()
