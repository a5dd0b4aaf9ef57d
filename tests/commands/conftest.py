import pytest

from experiments.cli import main


@pytest.fixture
def run(capsys):
    """Runs the command here, and gives its exit status, standard output and standard error."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run
