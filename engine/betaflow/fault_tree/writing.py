"""Writing a tree as Open-PSA XML, in the narrow form that every reader takes: flat gates of two or more inputs."""

import re
from collections.abc import Mapping, Sequence
from xml.sax.saxutils import escape

from betaflow.fault_tree.tree import LogicGate, Tree, unused_name


def _identifiers(names: Sequence[str]) -> dict[str, str]:
    """Names that the format allows stay as they are."""
    found = {name: name for name in names if re.fullmatch(r"[A-Za-z_]\w*(-\w+)*", name, re.ASCII)}
    taken = set(found)
    for name in names:
        if name not in found:
            stem = re.sub(r"\W+", "_", name, flags=re.ASCII)
            found[name] = unused_name(stem if re.match("[A-Za-z_]", stem) else f"_{stem}", taken.__contains__)
            taken.add(found[name])
    return found


def _plain_gates(tree: Tree) -> dict[str, LogicGate]:
    gates: dict[str, LogicGate] = {}
    taken = set(tree.names)

    def add(owner: str, gate: LogicGate) -> str:
        taken.add(name := unused_name(f"{owner}_part{len(gates)}", taken.__contains__))
        gates[name] = gate
        return name

    for name, gate in reversed(tree.used_gates.items()):
        kind, inputs = gate.kind, tuple(dict.fromkeys(gate.inputs))
        if kind == "at_least" and gate.at_least in (1, len(inputs)):
            kind = "or" if gate.at_least == 1 else "and"
        while kind == "xor" and len(inputs) > 2:
            inputs = (*inputs[2:], add(name, LogicGate("xor", inputs[:2])))
        if name == tree.top and not inputs:
            inputs = (add(name, gate),)
        gates[name] = LogicGate(kind, inputs, gate.at_least)
    return gates


def open_psa_text(tree: Tree, probabilities: Sequence[float], labels: Mapping[str, str], remark: str = "") -> str:
    """`probabilities` are in the order of `tree.events`. `remark` becomes the model's label."""
    gates = _plain_gates(tree)
    names = _identifiers([*gates, *tree.events])

    def label(text: str) -> str:
        return f"<label>{escape(shown)}</label>" if (shown := "".join(filter(str.isprintable, text)).strip()) else ""

    def definition(tag: str, name: str, body: str) -> str:
        text = labels.get(name, name if names[name] != name else "")
        return f'    <define-{tag} name="{names[name]}">{label(text)}{body}</define-{tag}>'

    def reference(name: str) -> str:
        tag = "basic-event" if name not in gates else "gate" if gates[name].inputs else "house-event"
        return f'<{tag} name="{names[name]}"/>'

    logic, data = [], []
    for name, gate in gates.items():
        body = "".join(map(reference, gate.inputs))
        if not gate.inputs:
            data.append(definition("house-event", name, f'<constant value="{str(gate.kind == "and").lower()}"/>'))
            continue
        if gate.kind == "at_least":
            body = f'<atleast min="{gate.at_least}">{body}</atleast>'
        elif gate.kind == "not" or len(gate.inputs) > 1:
            body = f"<{gate.kind}>{body}</{gate.kind}>"
        logic.append(definition("gate", name, body))
    for name, probability in zip(tree.events, probabilities, strict=True):
        data.append(definition("basic-event", name, f'<float value="{float(probability)!r}"/>'))
    head = ['<?xml version="1.0" encoding="UTF-8"?>', f"<opsa-mef>{label(remark)}", '  <define-fault-tree name="tree">']
    return "\n".join(
        [*head, *logic, "  </define-fault-tree>", "  <model-data>", *data, "  </model-data>", "</opsa-mef>\n"]
    )
