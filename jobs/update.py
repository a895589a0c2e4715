"""`spark-submit jobs/update.py ARGUMENTS` is `sorites update ARGUMENTS` on that Spark."""

from sorites.jobs.cli import run_as_program

if __name__ == "__main__":
    run_as_program(["update"])
