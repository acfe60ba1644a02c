import math
import subprocess
from xml.etree import ElementTree

import pytest
from scipy import stats

import needs
from betaflow.errors import InputError

A, B, C = (f'<basic-event name="{name}"/>' for name in "abc")
HALF = '<float value="0.5"/>'


def event(name, value):
    return f'<define-basic-event name="{name}">{value}</define-basic-event>'


def model(formula=f"<or>{A}{B}</or>", a='<float value="0.1"/>', more=""):
    data = event("a", a) + event("b", '<float value="0.2"/>') + event("c", '<float value="0.3"/>')
    return (
        f'<opsa-mef>\n<define-fault-tree name="t">\n<define-gate name="top">{formula}</define-gate>\n'
        f"</define-fault-tree>\n<model-data>{data}</model-data>{more}</opsa-mef>"
    )


@pytest.fixture
def read(solve, tmp_path):
    def run(text, **settings):
        (tmp_path / "tree.xml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return solve(file="tree.xml", **settings)

    return run


@pytest.mark.parametrize(
    ("formula", "wanted"),
    [
        (A, 0.1),
        (f"<nand>{A}{B}</nand>", 0.98),
        (f"<nor>{A}{B}</nor>", 0.72),
        (f"<iff>{A}{B}</iff>", 0.74),
        (f"<imply>{A}{B}</imply>", 0.92),
        (f'<atleast min="2">{A}{B}{C}</atleast>', 0.098),
        (f'<cardinality min="1" max="2">{A}{B}{C}</cardinality>', 1 - 0.504 - 0.006),
        (f'<cardinality min="0" max="0">{A}{B}{C}</cardinality>', 0.504),
        (f'<and><event name="a"/><not>{B}</not><constant value="true"/></and>', 0.08),
    ],
)
def test_connectives(read, formula, wanted):
    found = read(model(formula))
    assert found["probability"] == pytest.approx(wanted)
    assert list(found["gates"]) == ["top"]


def test_several_files_with_parameters_private_names_and_house_events(solve, tmp_path):
    (tmp_path / "logic.xml").write_text(f"""<opsa-mef>
      <define-fault-tree name="plant">
        <define-gate name="top"><label>No  flow</label><or><gate name="own"/><gate name="train.own"/></or></define-gate>
        <define-gate name="own" role="private"><and>{A}<house-event name="running"/></and></define-gate>
      </define-fault-tree>
      <define-fault-tree name="train">
        <define-gate name="own" role="private"><and>{B}{C}</and></define-gate>
      </define-fault-tree></opsa-mef>""")
    wear = '<exponential><parameter name="rate"/><system-mission-time/></exponential>'
    (tmp_path / "data.xml").write_text(f"""<opsa-mef><model-data>
      {event("a", wear)}{event("b", HALF)}{event("c", f"<mul>{HALF}{HALF}</mul>")}
      <define-house-event name="running"><constant value="true"/></define-house-event>
      <define-parameter name="rate" unit="hours-1"><float value="1e-5"/></define-parameter></model-data></opsa-mef>""")
    files = ["logic.xml", "data.xml"]
    found = solve(file=files)
    assert found["probability"] == pytest.approx(1 - math.exp(-0.0876) * 0.875)
    assert found["structure"]["top"]["label"] == "No flow"
    assert solve(file=files, mission_time=10)["importance"]["a"]["probability"] == pytest.approx(1e-4, rel=1e-4)
    assert solve(file=files, events={"running": False, "b": 0.1})["probability"] == pytest.approx(0.025)

    command = [needs.program("scram", "scram"), "--bdd", "--probability", "true", *files]
    report = ElementTree.fromstring(subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout)
    assert float(report.find(".//sum-of-products").get("probability")) == pytest.approx(found["probability"], rel=1e-5)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "iso-8859-1", "shift_jis"])
def test_encodings(read, encoding):
    label = "破損" if encoding == "shift_jis" else "Überlast"
    head = f'<?xml version="1.0" encoding="{encoding.removesuffix("-sig")}"?>\n'
    found = read((head + model(f"<label>{label}</label>{A}")).encode(encoding))
    assert found["structure"]["top"]["label"] == label


def test_the_study_can_replace_what_cannot_be_read(read):
    assert read(model(a="<lognormal-deviate/>"), events={"a": 0.5})["probability"] == pytest.approx(0.6)
    with pytest.raises(InputError, match="no gate uses 'aa'.*'a'"):
        read(model(), events={"aa": 0.5})


LOOP = '<model-data><define-parameter name="p"><parameter name="p"/></define-parameter></model-data>'
REFUSED = {
    "line 5: <Weibull> is not supported": model(a="<Weibull/>"),
    "line 5: <lognormal-deviate> takes a mean": model(a="<lognormal-deviate/>"),
    "'a' is used as a gate, but .*line 5 .*<define-basic-event>": model('<not><gate name="a"/></not>'),
    "'a' is used as a house-event": model('<not><event name="a" type="house-event"/></not>'),
    "<define-CCF-group> is not supported": model(more='<define-CCF-group name="pumps"/>'),
    "<define-event-tree> is not supported": model(more='<define-event-tree name="e"/>'),
    "line 3: <priority-and> is not supported": model(f"<priority-and>{A}{B}</priority-and>"),
    "unit 'years'": model(a=f'<exponential>{HALF}<system-mission-time unit="years"/></exponential>'),
    "'a' is 1.5, and must lie between 0 and 1": model(a='<float value="1.5"/>'),
    "not a number. Write decimals with a point": model(a='<float value="0,5"/>'),
    "'nan' is not a number": model(a='<float value="nan"/>'),
    "no finite number": model(a=f'<div>{HALF}<int value="0"/></div>'),
    "neither of them negative": model(a=f'<exponential>{HALF}<float value="-1"/></exponential>'),
    "'a' has no probability": model(a=""),
    "'p' is defined in a cycle": model(a='<parameter name="p"/>', more=LOOP),
    "'q' is undefined": model(a='<parameter name="q"/>'),
    "tree.xml: gate 'top' uses 'z', which is undefined": model('<not><basic-event name="z"/></not>'),
    "cycle: top -> top": model(f'<or>{A}<not><gate name="top"/></not></or>'),
    "'a' is defined twice": model(more=f"<model-data>{event('a', HALF)}</model-data>"),
    "can never occur": model(f'<atleast min="3">{A}{B}</atleast>'),
    "needs the attribute min": model(f"<atleast>{A}{B}</atleast>"),
    "has 2 inputs, and takes 1": model(f"<not>{A}{B}</not>"),
    "nests deeper than 100": model("<not>" * 200 + A + "</not>" * 200),
    "not well-formed.*line 3": model("<or>"),
    "no Open-PSA model": "<html/>",
    "declares an XML entity": '<!DOCTYPE opsa-mef [<!ENTITY p "0.1">]>' + model(a='<float value="&p;"/>'),
}


@pytest.mark.parametrize("message", REFUSED)
def test_what_is_not_understood_is_refused_by_name(read, message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message])


def test_a_missing_file_is_named(solve):
    with pytest.raises(InputError, match="absent.xml"):
        solve(file="absent.xml")


def nested(reference):
    """`a` is public, and also private to the tree. A component of the tree refers to it."""
    own = f'<define-basic-event name="a" role="private">{HALF}</define-basic-event>'
    inner = f'<define-component name="k"><define-gate name="g"><or>{reference}{B}</or></define-gate></define-component>'
    return model('<gate name="g"/>').replace("</define-fault-tree>", f"{own}{inner}</define-fault-tree>")


def test_a_name_that_is_both_private_and_public_is_refused_unless_its_path_or_type_tells(read):
    with pytest.raises(InputError, match="'a' is both private, at .*line 4, and public, at .*line 5.* write t.a"):
        read(nested(A))
    assert read(nested('<basic-event name="t.a"/>'))["probability"] == pytest.approx(1 - 0.5 * 0.8)
    gate = f'<define-gate name="a" role="private"><and>{B}{C}</and></define-gate>'
    text = model(f'<or><gate name="a"/>{A}</or>').replace("</define-fault-tree>", gate + "</define-fault-tree>")
    assert read(text)["probability"] == pytest.approx(1 - 0.94 * 0.9)


def floats(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


@pytest.mark.parametrize(
    ("tag", "content", "mean"),
    [
        ("uniform-deviate", floats(0.1, 0.4), stats.uniform(0.1, 0.3).mean()),
        ("normal-deviate", floats(0.2, 0.01), 0.2),
        ("lognormal-deviate", floats(0.01, 3, 0.95), 0.01),
        ("lognormal-deviate", floats(-5, 0.5), stats.lognorm(0.5, scale=math.exp(-5)).mean()),
        ("gamma-deviate", floats(3, 0.01), stats.gamma(3, scale=0.01).mean()),
        ("beta-deviate", floats(2, 30), stats.beta(2, 30).mean()),
        (
            "histogram",
            f"{floats(0)}<bin>{floats(0.1, 3)}</bin><bin>{floats(0.4, 1)}</bin>",
            stats.rv_histogram(([3, 1], [0, 0.1, 0.4]), density=False).mean(),
        ),
    ],
)
def test_a_deviate_is_taken_at_its_mean_as_scram_does_with_a_note(read, tmp_path, tag, content, mean):
    found = read(model(f"<and>{A}{B}</and>", a=f"<{tag}>{content}</{tag}>"))
    assert found["probability"] == pytest.approx(0.2 * mean)
    assert any(tag in reason and "means" in reason for reason in found["reasons"])
    command = [needs.program("scram", "scram"), "--probability", "true", tmp_path / "tree.xml"]
    report = ElementTree.fromstring(subprocess.run(command, check=True, capture_output=True).stdout)
    assert float(report.find(".//sum-of-products").get("probability")) == pytest.approx(0.2 * mean, rel=1e-5)
