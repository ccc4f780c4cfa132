"""Every class that a public function, method or attribute gives is itself public."""

import dataclasses
import importlib
import inspect
import pkgutil
import re
from functools import cached_property

import bayes_pp as bp

PUBLIC = [getattr(bp, name) for name in bp.__all__ if name != "plots"]


def own_classes():
    """By name. Annotations may be text, of names that are imported only for type checking."""
    found = {}
    for module in pkgutil.walk_packages(bp.__path__, "bayes_pp."):
        for name, value in vars(importlib.import_module(module.name)).items():
            if inspect.isclass(value) and value.__module__ == module.name:
                found.setdefault(name, []).append(value)
    return found


def annotations(subject):
    """Each public way to get a value from `subject`, with that value's annotation."""
    if not inspect.isclass(subject):
        yield subject.__name__, inspect.signature(subject).return_annotation
        return
    for field in dataclasses.fields(subject) if dataclasses.is_dataclass(subject) else ():
        if not field.name.startswith("_"):
            yield f"{subject.__name__}.{field.name}", field.type
    for name in dir(subject):
        member = getattr(subject, name, None)
        if isinstance(member, property | cached_property):
            member = getattr(member, "fget", None) or member.func
        ours = inspect.isroutine(member) and str(getattr(member, "__module__", "")).startswith(
            "bayes_pp"
        )
        if ours and (name == "__getitem__" or not name.startswith("_")):
            yield f"{subject.__name__}.{name}", inspect.signature(member).return_annotation


def test_no_public_name_gives_a_private_class():
    classes, private = own_classes(), set()
    for subject in PUBLIC:
        for way, annotation in annotations(subject):
            text = annotation if isinstance(annotation, str) else repr(annotation)
            for path, name in re.findall(r"((?:\w+\.)*)(\w+)", text):
                kinds = [k for k in classes.get(name, []) if path in ("", f"{k.__module__}.")]
                if kinds and not any(kind in PUBLIC for kind in kinds):
                    private.add(f"{way} gives {name}")
    # Released as an attribute, but documented as being for use inside the package.
    assert not private - {"DemandFit.parts gives Part"}, sorted(private)
