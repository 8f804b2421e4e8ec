"""`python -m sam_dagster` is `samd`."""

from sam_dagster.cli.main import main

if __name__ == "__main__":
    main()
