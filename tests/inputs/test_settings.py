"""Laws, test data and correlations as a study file and its tables give them, and the mistakes in them."""

import json
import subprocess
import sys

import openpyxl
import pytest

from betaflow.cli.checking import check_study
from betaflow.errors import InputError
from betaflow.stages.setup import load_setup
from betaflow.workflow.plan import Plan

NORMAL = "{distribution: normal, mean: 10, std: 1}"
REST = "solver: {kind: expression, outputs: {y: a + b}}\nfailure_modes: {high: {response: y, above: 40}}\n"
TESTS = (352.1, 371.4, 338.9, 366.0)


@pytest.fixture
def write(tmp_path):
    def write(a=NORMAL, more="", rest=REST, **variables):
        lines = "".join(f"  {name}: {spec}\n" for name, spec in ({"a": a, "b": NORMAL} | variables).items())
        (tmp_path / "study.yaml").write_text(f"variables:\n{lines}{rest}{more}")
        return tmp_path / "study.yaml"

    return write


@pytest.fixture
def load(write, tmp_path):
    return lambda *given, **named: load_setup(write(*given, **named), tmp_path / "out")


def test_letter_case_in_a_kind_or_a_law_changes_nothing(load):
    rest = REST + "surrogate: {kind: rsm}\nsimulation: {method: monte_carlo}\n"
    shouted = rest.replace("expression", "Expression").replace("rsm", "RSM").replace("monte_carlo", "Monte Carlo")
    plain = load("{distribution: gumbel_min, mean: 9, std: 1}", rest=rest, c="{fuzzy: triangular, points: [1, 2, 3]}")
    other = load(
        "{distribution: Gumbel-Min, mean: 9, std: 1}", rest=shouted, c="{fuzzy: Triangular, points: [1, 2, 3]}"
    )
    assert other.study == plain.study


@pytest.mark.parametrize(
    "a",
    [
        "{distribution: normal, mean: 7, std: 0, unit: mm}",
        "{distribution: weibull, characteristic: 7, fractile: 0.05, cov: 0}",
        "{distribution: lognormal, mean: 2 * k + 1, std: k - 3}",
        "{distribution: discrete, values: [7, 8], probabilities: [1, 0]}",
    ],
)
def test_a_law_without_scatter_is_a_constant(load, a):
    roles = load(a, "correlation: [{between: [a, b], pearson: 0.5}]", k=3).roles
    assert (roles.inputs, roles.constants) == (["b"], {"a": 7})


def test_laws_follow_a_constant_that_is_changed(load):
    setup = load(
        "{distribution: normal, mean: k * c, std: k / 10}", k=2, c="{distribution: gamma, mean: erf(k), cov: 1}"
    )
    assert (setup.roles.inputs, setup.roles.constants, setup.roles.withheld) == (["a", "b"], {}, ["c", "k"])
    changed = setup.study.with_variables({"k": 5.0})
    assert (setup.study.variables["a"].std, changed.variables["a"].std) == (0.2, 0.5)
    assert changed.variables["a"].expressions[0].evaluate({"c": 3}) == 15
    assert changed.with_variables({"c": 3.0}).variables["a"].mean == 15
    assert changed.with_variables({"k": 2.0}) == setup.study


def test_a_built_in_model_takes_a_parameter_that_is_none_of_its_inputs(load, tmp_path):
    rest = "solver: {kind: blade}\nfailure_modes: {s: {response: life, below: 1}}\n"
    speed = "{distribution: normal, mean: rated * drift, cov: 0.05}"
    variables = f"variables: {{speed: {speed}, rated: 1168, drift: {{distribution: normal, mean: 1, std: 0.01}}}}\n"
    (tmp_path / "blade.yaml").write_text(variables + rest)
    roles = load_setup(tmp_path / "blade.yaml", tmp_path / "out").roles
    assert (roles.inputs, roles.withheld) == (["speed"], ["drift", "rated"])


@pytest.mark.parametrize(
    ("a", "said"),
    [
        ("{distribution: gumbel_left, mean: 9, std: 1}", r"'gumbel_min' \(the law of minima"),
        ("{distribution: gumbel_mn, mean: 9, std: 1}", r"'gumbel_min' \(the law of minima.*'gumbel' \(the law of max"),
        ("{distribution: weibull_max, mean: 9, std: 1}", "gev with a negative shape"),
        ("{distribution: genextreme, mean: 9, std: 1}", "opposite sign"),
        ("{distribution: logistic, mean: 9, std: 1}", "Choose from"),
        ("{distribution: lognormal, median: 9, std: 1}", r"Did you mean 'mean'\? It means: The mean of the variable"),
        ("{distribution: normal, mu: 9, sigma: 1}", r"takes \(mean, std\)"),
        ("{distribution: lognormal, mean: 9, std: 1, location: 9}", "above its location"),
        ("{distribution: normal, characteristic: 9, fractile: 5, cov: 0.1}", "fractile: .*less than 1"),
        ("{distribution: gumbel, mean: 9, std: 1, maximum_of: 0}", "maximum_of"),
        ("{distribution: weibull, shape: -1, scale: 1}", "greater than 0"),
        ("{distribution: loguniform, lower: -3, upper: 1}", "not their logarithms"),
        ("{distribution: discrete, values: [1, 2], probabilities: [20, 80]}", "add up to 100"),
        ("{distribution: discrete, values: [1, 2], probabilities: [1]}", "2 values need as many"),
        ("{distribution: histogram, edges: [1, 2], counts: [1, 1]}", "need 3 edges"),
        ("{distribution: histogram, edges: [1, 3, 2], counts: [1, 1]}", "must rise"),
        ("{distribution: auto, mean: 9, std: 1}", "Give data"),
        ("{distribution: normal, data: [1, 2]}", "at least 3 values, and data has 2"),
        ("{distribution: weibull, data: [1], run_outs: [2, 2, 2]}", "beside the run-outs"),
        ("{distribution: normal, data: [2, 2, 2]}", "no scatter"),
        ("{distribution: lognormal, data: [1, 0, 2]}", "only positive values, but the data have 0"),
        ("{distribution: normal, data: [1, 2, 3], upper: 2.5}", "above upper"),
        ("{distribution: normal, data: [1, 2, 3], std: 1}", "Remove std"),
        ("{distribution: uniform, data: [1, 2, 3]}", "cannot show where"),
        ("{distribution: normal, data: {file: absent.csv}}", "absent.csv"),
        ("{distribution: normal, mean: 2 * bb, std: 1}", "'bb' in '2 \\* bb' is not a variable.*Did you mean 'b'"),
        ("{distribution: normal, mean: 9 MPa, std: 1}", "mean: unexpected 'MPa'"),
        ("{distribution: normal, mean: a, std: 1}", r"cycle \(a → a\)"),
        ("{distribution: normal, mean: c, std: 1}", r"cycle \((a → c → a|c → a → c)\)"),
        ("{distribution: normal, mean: 9, std: 1 - k}", r"std \(1 - k\) comes to -2.0, but .*greater than 0"),
        ("{distribution: normal, mean: 1 / (k - 3), std: 1}", "no finite value"),
        ("{distribution: normal, mean: i, std: 1}", "cannot depend on the interval i"),
        ("{distribution: normal, mean: b, std: 0}", "a formula of b"),
        ("{distribution: discrete, values: [1, b]}", "not on b"),
    ],
    ids=lambda text: text[14:60],
)
def test_a_mistake_in_a_law_is_named_with_its_mend(load, a, said):
    with pytest.raises(InputError, match="study.yaml.*variables.[ac].*" + said):
        load(a, k=3, i="{interval: [1, 2]}", c="{distribution: normal, mean: a, std: 1}")


def test_a_similar_choice_is_explained(load):
    with pytest.raises(InputError, match="'abs_max'. It means: the largest magnitude"):
        load(more="responses: {r: {from: y, extremum: abs_min}}")


@pytest.mark.parametrize(
    ("text", "encoding", "keys"),
    [
        ("352.1\n371.4\n338.9\n366.0\n", "utf-8", ""),
        ("id,A\n1,352.1\n2,371.4\n3,\n4,338.9\n5,366\n", "utf-8-sig", ""),
        ("Zugprüfung\nNr;Rp02 [MPa];Rm\n1;352,1;1\n2;371,4;2\n3;338,9;3\n4;366,0;4\n", "cp1252", ", column: rp02"),
        ("x\tRp02\r\n1\t352.1\r\n2\t371.4\r\n3\t338.9\r\n4\t366\r\n", "utf-16", ", column: 2"),
    ],
)
def test_a_column_gives_what_a_list_does(load, tmp_path, text, encoding, keys):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    assert load(f"{{distribution: normal, data: {{file: t.csv{keys}}}}}").study.variables["a"].data == TESTS


def test_a_workbook_marks_its_run_outs(load, tmp_path):
    book = openpyxl.Workbook()
    for row in [("N", "state"), *((value, "failed") for value in TESTS), (400, "Run-out"), (410, "x")]:
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    spec = load("{distribution: weibull, data: {file: t.xlsx, run_out: state}}").study.variables["a"]
    assert (spec.data, spec.run_outs) == (TESTS, (400, 410))


@pytest.mark.parametrize(
    ("text", "keys", "said"),
    [
        ("id,a\n1,3\n2,>9\n3,4\n4,5\n", "", "line 3: '>9' in a is not a number. Write a run-out"),
        ("id,a,s\nA,about 3,x\nB,4,x\nC,5,x\nD,6,x\n", ", column: a", "'about 3'.* is not a number"),
        ("a\n>9\n3\n4\n5\n", "", "line 2: '>9' in a is not a number. Write a run-out"),
        ("a\n>9\n\n3\n4\n5\n", "", "only a bound"),
        ("a\nabout 3\n3\n4\n5\n", "", "line 2: 'about 3' in a is not a number"),
        ("a\n3\n4\n5\nbroken\n6\n7\n", "", "cuts the values|not a number"),
        ("x,y\n1,3\n2,4\n3,5\n", "", "several columns: x, y"),
        ("x,y\n1,3\n2,4\n3,5\n", ", column: z", "no column 'z'"),
        ("a,s\n1,no\n2,maybe\n3,no\n", ", run_out: s", "line 3: 'maybe'"),
        ("a\n3\n-4\n5\n", "", "only positive values"),
    ],
)
def test_no_test_in_a_file_is_dropped_or_guessed(load, tmp_path, text, keys, said):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=f"variables.a.data: .*t.csv.*({said})"):
        load(f"{{distribution: lognormal, data: {{file: t.csv{keys}}}}}")


@pytest.mark.parametrize(
    ("entry", "text"),
    [
        ("between: [a, b, c], spearman: [[1, 0.5, 0], [0.5, 1, -0.2], [0, -0.2, 1]]", ""),
        ("between: [a, b, c], spearman: [[1], [0.5, 1], [0, -0.2, 1]]", ""),
        ("spearman: {file: r.csv}", "a,b,c\n1,0.5,0\n0.5,1,-0.2\n0,-0.2,1\n"),
        ("spearman: {file: r.csv}", ";A;B;C\nC;0;-0,2;1\nA;1;0,5;0\nB;0,5;1;-0,2\n"),
        ("spearman: {file: r.csv}", ",c,b,a\nc,1,,\nb,-0.2,1,\na,0,0.5,1\n"),
        ("between: [a, b, c], spearman: {file: r.csv}", "1 0.5 0\n0.5 1 -0.2\n0 -0.2 1\n"),
        ("between: [c, b, a], spearman: {file: r.csv}", "a,z,b,c\n1,0,0.5,0\n0,1,0,0.7\n0.5,0,1,-0.2\n0,0.7,-0.2,1\n"),
    ],
)
def test_a_matrix_gives_its_pairs(load, tmp_path, entry, text):
    (tmp_path / "r.csv").write_text(text)
    pairs = load(more=f"correlation: [{{{entry}}}]", c=NORMAL).study.correlation
    assert {"".join(sorted(pair.between)): pair.spearman for pair in pairs} == {"ab": 0.5, "bc": -0.2}


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        ("between: [a, b], pearson: 0.5, kendall: 0.3", "exactly one"),
        ("between: [a, b], pearson: [[1, 0.5], [0.4, 1]]", "not symmetric"),
        ("between: [a, b], pearson: [[4, 0.5], [0.5, 9]]", "covariances"),
        ("between: [a, b], pearson: [[1, 0.5]]", "has 2 rows"),
        ("between: [a, a], kendall: 0.5", "different variables"),
        ("between: [a, c], kendall: 0.5", "'c' depends on other variables"),
        ("pearson: {file: r.csv}", "r.csv: 'z' is not a variable"),
    ],
)
def test_a_mistake_in_a_correlation_is_named(load, tmp_path, entry, said):
    (tmp_path / "r.csv").write_text("a,z\n1,0.5\n0.5,1\n")
    with pytest.raises(InputError, match=f"study.yaml.*correlation.*{said}"):
        load(more=f"correlation: [{{{entry}}}]", c="{distribution: normal, mean: b, std: 1}")


def test_stages_follow_files_parents_and_constants(load, tmp_path):
    def keys(tests="a,n\n1,0\n2,0\n4,0\n", rho=0.5, k=2, top=5, limit=1):
        (tmp_path / "t.csv").write_text(tests)
        (tmp_path / "r.csv").write_text(f"a,p\n1,{rho}\n{rho},1\n")
        setup = load(
            "{distribution: normal, data: {file: t.csv}}",
            "correlation: [{kendall: {file: r.csv}}]",
            REST.replace("40", "R"),
            b="{distribution: normal, mean: k * p, std: 1}",
            p=f"{{distribution: uniform, lower: 0, upper: {top}}}",
            R="{distribution: normal, mean: q, std: 1}",
            q=f"{{distribution: normal, mean: 40, std: {limit}}}",
            k=k,
        )
        return {name: task.key for name, task in Plan(setup).tasks.items()}

    first = keys()

    def earliest(**edit):
        return next(name for name, key in keys(**edit).items() if key != first[name])

    edits = [{"tests": "a,n\n1,0\n2,0\n5,0\n"}, {"rho": 0.4}, {"k": 3}, {"top": 6}]
    assert [earliest(**edit) for edit in edits] == ["design"] * 4
    assert earliest(limit=2) == "refine"
    assert earliest(tests="a,n\n1,7\n2,7\n4,7\n") == "laws"


def test_check_shows_each_law_and_warns_of_negative_values(write, capsys):
    heavy = "{distribution: student_t, location: 0, scale: 1, shape: 1}"
    thick = "{distribution: normal, mean: 4, std: 1"
    check_study(write(thick + "}", c=heavy, d=thick + ", lower: 0}", e="{interval: [1, 2]}"), False, None)
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].split() == ["law", "mean", "std", "0.1", "%", "99.9", "%"]
    assert lines[1].split() == ["a", "normal", "4", "1", "0.90977", "7.0902"]
    assert lines[3].split()[-3:] == ["*", "-318.31", "318.31"]
    (warning,) = [line for line in lines if line.startswith("Warning")]
    assert "variables.a: it goes negative with a probability of 3e-05, 4.0 standard deviations" in warning


def test_files_that_were_read_and_formulas_need_no_numpy(load, tmp_path):
    (tmp_path / "t.csv").write_text("1\n2\n4\n")
    study = load(
        "{distribution: normal, data: {file: t.csv}}", b="{distribution: gumbel, mean: sqrt(k), std: 1}", k=2
    ).study
    (tmp_path / "out").mkdir()
    (tmp_path / "out/laws.json").write_text(json.dumps({"format": 1, "files": study.files}))
    code = (
        "import sys, pathlib; from betaflow.stages.setup import load_setup; "
        "setup = load_setup(pathlib.Path('study.yaml'), pathlib.Path('out')); "
        "print(setup.study.variables['a'].data, 'numpy' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.strip() == "(1.0, 2.0, 4.0) False", done.stderr
