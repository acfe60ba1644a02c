"""Other places where the surrogate of one response may be written."""

from typing import Any

from betaflow.study.analysis import Surrogates


def _entries(section: Any) -> dict[str, dict[str, Any]]:
    """The entries that are mappings. What is malformed is left for the section's own validation."""
    return {name: e for name, e in section.items() if isinstance(e, dict)} if isinstance(section, dict) else {}


def _settings(given: Any) -> Any:
    return {"kind": given} if isinstance(given, str) else given


def gather_surrogates(study: dict[str, Any]) -> dict[str, Any]:
    """The raw study, with `surrogate.NAME` and `responses.NAME.surrogate` moved to `surrogate.responses.NAME`."""
    shared, responses = _settings(study.get("surrogate", {})), _entries(study.get("responses"))
    if not isinstance(shared, dict) or not isinstance(shared.get("responses", {}), dict):
        return study
    names = [*responses, *(mode.get("response") for mode in _entries(study.get("failure_modes")).values())]
    beside = {name: own for name, own in shared.items() if name in names and name not in Surrogates.model_fields}
    within = {name: response["surrogate"] for name, response in responses.items() if "surrogate" in response}
    gathered: dict[str, Any] = {}
    for place in (shared.get("responses", {}), beside, within):
        for name, own in place.items():
            if name in gathered:
                raise ValueError(f"surrogate: that of '{name}' is given twice. Keep one of them")
            gathered[name] = _settings(own)
    study = study | {"surrogate": {key: shared[key] for key in shared if key not in beside} | {"responses": gathered}}
    if within:
        rest = {name: {key: value for key, value in responses[name].items() if key != "surrogate"} for name in within}
        study["responses"] = study["responses"] | rest
    return study
