import os

import pytest

# Tests run side by side, and idle BLAS threads would spin on each other's cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def own_dagster_home(tmp_path_factory):
    """Tests never touch the user's run history, or a cluster that they did not start."""
    os.environ["DAGSTER_HOME"] = str(tmp_path_factory.mktemp("dagster"))
    os.environ.pop("SAMD_CLUSTER", None)


@pytest.fixture
def samd(capsys):
    """Runs the command line in this process."""
    from helpers import Finished

    from sam_dagster.cli.main import run

    def command(*arguments):
        capsys.readouterr()
        status = run([str(argument) for argument in arguments])
        return Finished(status, *capsys.readouterr())

    return command


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """Gives a fresh copy of an example, which is built once for all the tests of a process."""
    import shutil

    from helpers import example

    import sam_dagster

    originals = {}

    def copy(name, into):
        if name not in originals:
            originals[name] = example(name, tmp_path_factory.mktemp("built"))
            sam_dagster.build(originals[name])
        return shutil.copytree(originals[name], into / name)

    return copy


@pytest.fixture
def project(built, tmp_path):
    """The small template, built."""
    return built("template", tmp_path)


@pytest.fixture
def zimbabwe(built, tmp_path):
    return built("zimbabwe_1991", tmp_path)
