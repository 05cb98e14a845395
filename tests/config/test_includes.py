import pytest

from availd.config import load_config
from support.configs import HEAD, only_problem


@pytest.fixture
def files(tmp_path):
    def write(main, **others):
        folder = tmp_path / "site [1]"
        (folder / "parts").mkdir(parents=True)
        (folder / "main.yaml").write_text(HEAD + main)
        for name, text in others.items():
            (folder / "parts" / f"{name}.yaml").write_text(text)
        return folder / "main.yaml"

    return write


def test_files_are_joined_once_each_in_order_with_paths_relative_to_each(files):
    main = files(
        "include: [parts/*.yaml, '*.yaml']\n"
        "components: {m: {class: vm}}\npatterns: {match: m*, component: m}",
        b="version: 1\ncomponents: {b<1..2>: {class: vm, depends_on: a}}\nhttp: {cert_file: cert.pem}",
        a="include: b.yaml\nComponents: {a: {class: vm}}\npatterns: [{match: a*, component: a}]",
        empty="# nothing yet",
    )
    config = load_config(main)
    assert list(config.components) == ["m", "a", "b1", "b2"]
    assert [pattern.match for pattern in config.patterns] == ["m*", "a*"]
    assert config.http.cert_file == main.parent / "parts" / "cert.pem"


@pytest.mark.parametrize(
    ("part", "words"),
    {
        "\ncomponents: {a: {class: vn}}": "unknown class 'vn'",
        "\nclasses: {vm: {mtbf: 1h, mttr: 1s}}": "main.yaml:2",
        "\nversion: 2": "'version' is repeated",
        "\ninclude: ../main.yaml": "a.yaml -> ",
        "\ninclude: a.yaml": "include each other",
        "\ninclude: missing.yaml": "No such file",
        "\ninclude: missing/*.yaml": "no file matches",
        "\ninclude: [{a: b}]": "not a file to include",
    }.items(),
)
def test_an_error_in_an_included_file_names_that_file_and_line(files, part, words):
    main = files("include: parts/a.yaml", a=part)
    problem = only_problem(main)
    assert (problem.file, problem.line) == (str(main.parent / "parts" / "a.yaml"), 2)
    assert words in str(problem)


def test_a_long_chain_of_includes_is_refused(files):
    main = files("include: parts/p0.yaml", **{f"p{n}": f"include: p{n + 1}.yaml" for n in range(30)})
    assert "nested more than 20 deep" in only_problem(main).message


def test_too_many_files_are_refused(files):
    main = files("include: parts/*.yaml", **{f"p{n}": "" for n in range(1000)})
    assert "more than 1,000 files" in only_problem(main).message
