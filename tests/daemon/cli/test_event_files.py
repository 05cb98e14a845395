import typer
from typer.testing import CliRunner

from availd.daemon.cli.event_files import with_file_options
from availd.daemon.intake.files import FileOptions


def run(*arguments):
    app, calls = typer.Typer(), []

    @app.command()
    @with_file_options
    def command(name: str, file_options: FileOptions, count: int = 1):
        calls.append((name, count, file_options))

    return CliRunner().invoke(app, list(arguments)), calls


def test_a_command_gets_its_own_arguments_and_one_object_of_options():
    _, calls = run("web", "--count", "2", "--start-column", "Began", "--date-order", "DMY", "--format", "ves")
    assert calls == [("web", 2, FileOptions(format="ves", start_column="Began", date_order="dmy"))]


def test_an_unknown_zone_is_bad_input_and_the_command_does_not_run():
    result, calls = run("web", "--timezone", "Mars/Olympus")
    assert (result.exit_code, calls) == (2, [])
    assert "Mars/Olympus" in result.output
