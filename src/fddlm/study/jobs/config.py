"""The check of the study's config, which runs before any job. Start at `checked_config`.

The allowed keys and values are in a JSON Schema, `workflow/schemas/config.yaml`, and
config/README.md explains them. A new key goes into both, and its default into `config/config.yaml`.
"""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import jsonschema
import yaml

from fddlm.base.atomic import PathLike
from fddlm.base.exceptions import InputError, unknown_name
from fddlm.base.text import decode, read_bytes
from fddlm.base.yaml_files import as_number, read_yaml

# The sections that have `cases` of their own, besides those at the top of the config.
_SECTIONS_WITH_CASES = ("ball", "triangles", "adaptive")
# The lists that are sorted, so that the order in which a user writes them changes no result.
_SORTED_KEYS = ("cases", "ratios", "grids", "contrasts", "points")


def checked_config(
    config: Mapping[str, Any], schema_path: PathLike, files: Iterable[PathLike] = ()
) -> dict[str, Any]:
    """Return the config that Snakemake has merged, ready to use, or raise an `InputError`.

    In the result, all keys are strings, numbers have their types, and lists of numbers are sorted.
    The `files` that the config came from are read again, since Snakemake overlooks a repeated key.
    """
    for path in files:
        _require_valid_yaml(path)
    schema = yaml.safe_load(decode(read_bytes(schema_path)))
    checked = _with_types(config, schema, "config")
    _require_schema(checked, schema)
    _require_coefficients(checked)
    _sort_lists(checked)
    return dict(checked)


def case_data(config: Mapping[str, Any], case: int | str) -> dict[str, Any]:
    """Return a case as a dict with the keys `case`, `beta` and `beta2`."""
    return {"case": int(case), **config["coefficients"][str(case)]}


def _require_valid_yaml(path: PathLike) -> None:
    try:
        read_yaml(path)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _with_types(value: Any, schema: Mapping[str, Any], location: str) -> Any:
    """Copy a value of the config, with numbers where its schema asks for them.

    YAML reads 1e4 as text. `location` names the value in messages, as in "config.reference".
    """
    if isinstance(value, Mapping):
        return _mapping_with_types(value, schema, location)
    if isinstance(value, list):
        return [_with_types(item, schema.get("items", {}), location) for item in value]
    if schema.get("type") in ("number", "integer"):
        return _number(value, location)
    return value


def _mapping_with_types(
    mapping: Mapping[Any, Any], schema: Mapping[str, Any], location: str
) -> dict[str, Any]:
    schemas_by_key = schema.get("properties", {})
    default_schema = schema.get("additionalProperties") or {}
    typed: dict[str, Any] = {}
    for given_key, given_value in mapping.items():
        key = str(given_key)
        value_schema = schemas_by_key.get(key, default_schema)
        value = _with_types(given_value, value_schema, f"{location}.{key}")
        # Snakemake does not merge the key 1 of a file with the key "1" of the command line.
        if isinstance(typed.get(key), dict) and isinstance(value, dict):
            value = typed[key] | value
        typed[key] = value
    return typed


def _number(value: Any, location: str) -> Any:
    """Return a number, as an int if it is whole. Anything else is left for the schema to refuse."""
    number = as_number(value) if isinstance(value, str) else value
    if not isinstance(number, float):
        return number
    if not math.isfinite(number):
        raise InputError(f"{location}: {value} is not a finite number")
    return int(number) if number.is_integer() else number


def _require_schema(config: Mapping[str, Any], schema: Mapping[str, Any]) -> None:
    errors = list(jsonschema.Draft202012Validator(schema).iter_errors(config))
    if not errors:
        return
    # A misspelt key also makes the right one look missing, so it is reported first.
    unknown_keys = [error for error in errors if error.validator == "additionalProperties"]
    error = (unknown_keys or errors)[0]
    location = ".".join(["config", *map(str, error.path)])
    raise InputError(f"{location}: {_message(error)}")


def _message(error: jsonschema.ValidationError) -> str:
    """Describe an error, with a suggestion where a name is unknown."""
    if error.validator == "additionalProperties":
        known_keys = error.schema["properties"]
        key = next(key for key in error.instance if key not in known_keys)
        return str(unknown_name("key", key, known_keys))
    if error.validator == "enum":
        return str(unknown_name("value", error.instance, error.validator_value))
    return str(error.message)


def _require_coefficients(config: Mapping[str, Any]) -> None:
    """Refuse a case that is listed but not defined."""
    sections = {"config": config} | {
        f"config.{name}": config[name] for name in _SECTIONS_WITH_CASES
    }
    for location, section in sections.items():
        for case in section["cases"]:
            if str(case) not in config["coefficients"]:
                raise InputError(
                    f"{location}.cases: case {case} has no entry under `coefficients`: add one"
                )


def _sort_lists(config: dict[str, Any]) -> None:
    """Sort the lists of numbers in place, at the top of the config and in its sections."""
    sections = [value for value in config.values() if isinstance(value, dict)]
    for section in (config, *sections):
        for key in _SORTED_KEYS:
            if key in section:
                section[key] = sorted(section[key])
