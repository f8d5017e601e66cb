import codecs

import pytest

import gbsde

CLEAN = "# café\nT: 1\nvariance: [0.25, 1]\nterminal: cos(x)\nf: -y / 2\n"
PLANE = "T: 1\nterminal: x1\ncovariances:\n  - [[1, 0], [0, 1]]\n  - "
BOMB = "a0: &a0 [x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 8)}]\n" for i in range(12)
)


def y0(path):
    return gbsde.solve(path, steps=4).y0


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("latin-1"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("T:", "t:").replace("variance", "Variance").replace("f:", "F:"),
        CLEAN.replace(": ", ":\t").replace("\n", "  \n"),
        CLEAN.replace(": ", ":\N{NO-BREAK SPACE}"),
        CLEAN.replace("0.25", "1/4"),
        CLEAN.replace("0.25", '"0.25"'),
        CLEAN.replace("0.25", "25e-2"),
        CLEAN.replace("0.25", "25%"),
        CLEAN.replace("-y", "−y"),
        f"---\n{CLEAN}...\n",
        CLEAN.rstrip(),
        '{"T": 1, "variance": [0.25, 1], "terminal": "cos(x)", "f": "-y / 2"}',
    ],
    ids=range(18),
)
def test_a_file_as_people_save_it_reads_like_the_clean_one(write, content):
    assert y0(write(content)) == y0(write(CLEAN, "clean.yaml"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("terminal", "termnial"), "line 4: termnial: .*did you mean 'terminal'"),
        (CLEAN + "T: 2\n", "line 6: T: repeats the key on line 2"),
        (CLEAN + "t: 2\n", "is given twice"),
        (CLEAN.replace("T: 1\n", ""), "T: is missing"),
        (CLEAN.replace("T: 1", "T: 0"), "line 2: T: the horizon must be positive"),
        (CLEAN.replace("T: 1", "T: 0,5"), "decimal comma"),
        (CLEAN.replace("0.25", "0,25"), "line 3: variance: .*decimal comma"),
        (CLEAN.replace("0.25, 1", "1, 0.25"), r"wrong order: write \[0.25, 1\]"),
        (CLEAN.replace("0.25", "-1"), "must not be negative"),
        (CLEAN.replace("cos(x)", "cos(y)"), "line 4: terminal: y has no meaning here"),
        (CLEAN.replace("cos(x)", "z"), "line 4: terminal: z cannot appear"),
        (CLEAN + "a: y\n", "line 6: a: y has no meaning here"),
        (CLEAN + "g: !!python/object/apply:os.getcwd []\n", "tags are not allowed"),
        (CLEAN + "g: [1,\n\n2", "line 6: not valid YAML"),
        (CLEAN + "parameters:\n\tk: 1\n  m: 2", "line 8: not valid YAML.*no tabs"),
        (CLEAN + "---\n" + CLEAN, "several YAML documents"),
        ("", "is empty"),
        ("- 1", "expected 'key: value' pairs"),
        (BOMB, "with aliases written out"),
        ("g: " + "[" * 5000 + "]" * 5000, "nested more than"),
        ("#" * 300_000, "limit of 256 KiB"),
        (PLANE + "[[1, 0.5], [0.4, 1]]", r"line 5: covariances\[1\]: .*0.4.* is not symmetric"),
        (PLANE + "[[1, 2], [2, 1]]", r"covariances\[1\]: .* is not positive"),
        (PLANE + "[[1, 0], [0, 1]]\ng: y", "g: expected 2×2 entries"),
        (
            CLEAN
            + "law: {outcomes: [-1, 0, 1], probabilities: [[1/8, 3/4, 1/8], [1/4, 1/2, 1/4]]}",
            r"law.probabilities\[1\]: .*matrix \[\[1.0\]\] give the covariance \[\[0.5\]\]",
        ),
        (
            CLEAN + "law: {outcomes: [-1, 0, 1], probabilities: [[1/4, 3/4, 0], [1/2, 0, 1/2]]}",
            r"matrix \[\[0.25\]\] give the mean",
        ),
    ],
    ids=range(26),
)
def test_a_bad_file_is_refused_with_its_place_and_cause(write, content, message):
    with pytest.raises(gbsde.InputError, match=rf"input\.yaml.*{message}"):
        gbsde.solve(write(content), steps=1)  # a law is the lattice's to check


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(gbsde.InputError, match=r"absent\.yaml: cannot be read"):
        gbsde.load_problem(tmp_path / "absent.yaml")
