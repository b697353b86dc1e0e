"""`python -m admmbda` is the `admmbda` command."""

from admmbda.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
