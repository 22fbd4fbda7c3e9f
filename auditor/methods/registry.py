"""The methods, by their names in a study."""

from importlib import import_module

from auditor.methods.method import Method

# Each module calls its own `METHOD`, and is imported when first wanted.
METHODS = {
    "sequential": "sequential",
    "two-step": "sequential",
    "turning-bands": "turning_bands.method",
    "p-field": "p_field.method",
    "lu": "lu",
}


def method_named(name: str) -> Method:
    return import_module(f"auditor.methods.{METHODS[name]}").METHOD
