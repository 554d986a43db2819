"""What a release gave, and the names that it offered, still hold. Later releases may add to either."""

import json

import pytest

from tests.pinned import snapshot

RESULTS, SURFACE = (
    json.loads((snapshot.HERE / name).read_text()) for name in ("results.json", "surface.json")
)
# These stop at a tolerance, so their last digits depend on the processor.
ITERATIVE = ("fit", "allocate", "map-fitted", "rank-robust", "evaluate")


def differences(pinned, now, tolerance, path=""):
    if isinstance(pinned, dict) and isinstance(now, dict):
        for key, part in pinned.items():
            if key in now:
                yield from differences(part, now[key], tolerance, f"{path}/{key}")
            else:
                yield f"{path}/{key} is gone"
    elif isinstance(pinned, list) and isinstance(now, list) and len(pinned) == len(now):
        for place, pair in enumerate(zip(pinned, now, strict=True)):
            yield from differences(*pair, tolerance, f"{path}/{place}")
    elif now != (
        pytest.approx(pinned, rel=tolerance, abs=tolerance / 100) if type(pinned) is float else pinned
    ):
        yield f"{path} was {pinned!r}, and is {now!r}"


def flags_of(arguments):
    """Each flag with its values. Their order in the recorded command means nothing."""
    flags, values = {}, []
    for word in arguments:
        if word.startswith("--"):
            values = flags.setdefault(word, [])
        else:
            values.append(word)
    return flags


def accept_a_tighter_bound(pinned, now):
    """A lower bound may rise, by another method, as far as the design's own value."""
    was, is_now = pinned.get("lower_bound"), now.get("lower_bound")
    if "bound" not in pinned or was is None or is_now is None:
        return
    if was < is_now <= now["values"][now["criterion"]]["after"]:
        now["lower_bound"], now["bound"]["method"] = was, pinned["bound"]["method"]


@pytest.mark.parametrize("name", RESULTS)
def test_results(name):
    pinned, now = RESULTS[name], snapshot.evaluated() if name == "evaluate" else snapshot.results(name)
    if "summary" in now:
        assert flags_of(now["summary"].pop("arguments")) == flags_of(pinned["summary"].pop("arguments"))
        accept_a_tighter_bound(pinned["summary"], now["summary"])
    assert list(differences(pinned, now, 1e-4 if name.startswith(ITERATIVE) else 1e-7)) == []


def test_names_keywords_and_flags():
    now = snapshot.surface()
    # Every call that worked gave a required argument, so none can notice that it has gained a default.
    for name, pinned in SURFACE["python"].items():
        defaults = now["python"].get(name, {}).get("defaults", {})
        defaults |= {key: "required" for key in defaults if pinned.get("defaults", {}).get(key) == "required"}
    assert list(differences(SURFACE, now, 0)) == []


def test_no_new_keyword_or_flag_is_required():
    now = snapshot.surface()
    for name, pinned in SURFACE["python"].items():
        defaults = now["python"][name].get("defaults", {})
        assert {key for key in defaults if defaults[key] == "required"} <= set(pinned.get("defaults", ())), (
            name
        )
    for name, pinned in SURFACE["commands"].items():
        assert {flag for flag, kind in now["commands"][name].items() if kind["required"]} <= set(pinned), name
