"""The public surface as plain data, and what a later surface has broken of an earlier one."""

import dataclasses
import inspect
from collections.abc import Mapping

import typer

import bayes_pp as bp
from bayes_pp.cli import app

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def surface(results):
    """Every public name and flag. `results` is a loaded folder that holds a posterior."""
    found = {}
    for prefix, module in (("bp", bp), ("bp.plots", bp.plots)):
        for name in module.__all__:
            value, label = getattr(module, name), f"{prefix}.{name}"
            found[label] = _described(value)
            if inspect.isclass(value):
                found |= _members(label, value)
    # These classes had no public name in the releases, so each is known by a user's way to it.
    posterior = next(iter(results.posteriors.values()))
    returned = {
        "simulate()": bp.simulate(n_days=2, seed=0),
        "NetworkEvents.provenance": results.events.provenance,
        "Posterior.check()": posterior.check(),
        "Posterior.diagnostics": posterior.diagnostics,
        "Posterior.settings": posterior.settings,
        "Results.comparisons": results.comparisons,
        "Results.posteriors": results.posteriors,
    }
    if results.demand is not None:
        returned |= {
            "DemandFit[]": results.demand["1"],
            "lost_demand()": results.lost_demand,
            "NetworkEvents.availability": results.events.availability,
            "StationEvents.exposure": results.events["1"].exposure,
        }
    for label, value in returned.items():
        found |= _members(label, type(value))
    for estimator in ("paper", "random-effects"):
        model = bp.build_model(posterior.events, bp.Spec(2, 3, estimator=estimator))
        for name in model.named_vars:
            found[f"build_model({estimator})[{name}]"] = {"is": "variable"}
    root = typer.main.get_command(app)
    found |= _command("bayes-pp", root)
    for name, command in root.commands.items():
        found |= _command(f"bayes-pp {name}", command)
    return found


def breaks(old, new):
    """Each way in which a program written for `old` would fail on `new`."""
    found = []
    for name, was in old.items():
        now = new.get(name)
        if now is None:
            found.append(f"{name} is gone")
            continue
        for key, value in was.items():
            if key == "parameters":
                found += [f"{name}: {fault}" for fault in _call_breaks(value, now.get(key, []))]
            elif key == "required":
                found += [f"{name} now needs {each}" for each in now[key] if each not in value]
            elif key == "repeats" and not value:
                continue  # a flag that may now be repeated can still be given once
            elif now.get(key) != value:
                found.append(f"{name}: {key} was {value!r}, and is {now.get(key)!r}")
    return found


def _call_breaks(old, new):
    for place, (name, kind, default) in enumerate(old):
        match = next((each for each in new if each[0] == name), None)
        if match is None:
            yield f"{name} is gone"
        elif match[1] != kind:
            yield f"{name} was {kind}, and is {match[1]}"
        elif kind in POSITIONAL and new.index(match) != place:
            yield f"{name} has moved"
        elif default is not None and match[2] != default:
            yield f"{name} defaulted to {default}, and now to {match[2]}"
    known = {name for name, _, _ in old}
    for name, kind, default in new:
        if name not in known and default is None and not kind.startswith("VAR"):
            yield f"{name} is new and has no default"


def _described(value):
    if not callable(value):
        return {"is": "attribute"}
    # The signatures that Python itself supplies differ between its versions.
    code = value.__init__ if inspect.isclass(value) else value
    if not str(getattr(code, "__module__", "")).startswith("bayes_pp"):
        return {"is": "callable"}
    parameters = [
        [name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for name, each in inspect.signature(value).parameters.items()
        if not name.startswith("_")
    ]
    return {"is": "callable", "parameters": parameters}


def _members(label, kind):
    names = set(dir(kind))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    found = {
        f"{label}.{name}": _described(getattr(kind, name, None))
        for name in sorted(names)
        if not name.startswith("_")
    }
    for base in (bp.StationEvents, Mapping, ValueError, UserWarning):
        if kind is not base and issubclass(kind, base):
            found[f"{label} as {base.__name__}"] = {"is": "subclass"}
    return found


def _command(label, command):
    found, required, place = {}, [], 0
    for each in command.params:
        takes = {"values": each.nargs, "repeats": each.multiple}
        if each.param_type_name == "argument":
            place += 1
            spellings = [f"argument {place}"]
        else:
            spellings = [*each.opts, *each.secondary_opts]
            takes["switch"] = each.is_flag
        if each.required:
            required.append(spellings[0])
        else:
            takes["default"] = repr(each.default)
        found |= {f"{label} {spelling}": takes for spelling in spellings}
    return {label: {"required": required}, **found}
