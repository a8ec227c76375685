"""The study's config: checked against its schema, with numbers that YAML read as text restored."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import jsonschema
import yaml

from fddlm.base.atomic import PathLike
from fddlm.base.exceptions import InputError, unknown_name
from fddlm.base.text import decode, read_bytes
from fddlm.base.yaml_files import as_number, read_yaml


def checked_config(
    config: Mapping[str, Any], schema_path: PathLike, files: Iterable[PathLike] = ()
) -> dict[str, Any]:
    """The merged `config`, ready to use. The `files` it came from are checked for repeated keys."""
    for path in files:
        try:
            read_yaml(path)
        except InputError as error:
            raise InputError(f"{path}: {error}") from error
    schema = yaml.safe_load(decode(read_bytes(schema_path)))
    result = _typed(config, schema, "config")
    errors = jsonschema.Draft202012Validator(schema).iter_errors(result)
    # A misspelt key also makes the right one look missing, so it is reported first.
    fault = min(errors, key=lambda e: e.validator != "additionalProperties", default=None)
    if fault is not None:
        raise InputError(f"{'.'.join(['config', *map(str, fault.path)])}: {_explained(fault)}")
    sections = {f"config.{name}": result[name] for name in ("ball", "triangles", "adaptive")}
    for place, section in ({"config": result} | sections).items():
        for case in section["cases"]:
            if str(case) not in result["coefficients"]:
                raise InputError(
                    f"{place}.cases: case {case} has no entry under `coefficients`: add one"
                )
    for section in (result, *(value for value in result.values() if isinstance(value, dict))):
        for key in {"cases", "ratios", "grids", "contrasts", "points"} & section.keys():
            section[key] = sorted(section[key])
    return dict(result)


def _typed(value: Any, schema: Mapping[str, Any], place: str) -> Any:
    if isinstance(value, Mapping):
        known, other = schema.get("properties", {}), schema.get("additionalProperties") or {}
        typed: dict[str, Any] = {}
        for key, item in value.items():
            item = _typed(item, known.get(str(key), other), f"{place}.{key}")
            # Snakemake does not merge the key 1 of a file with the key "1" of the command line.
            mergeable = isinstance(typed.get(str(key)), dict) and isinstance(item, dict)
            typed[str(key)] = typed[str(key)] | item if mergeable else item
        return typed
    if isinstance(value, list):
        return [_typed(item, schema.get("items", {}), place) for item in value]
    if schema.get("type") not in ("number", "integer"):
        return value
    number = as_number(value) if isinstance(value, str) else value
    if isinstance(number, float) and not math.isfinite(number):
        raise InputError(f"{place}: {value} is not a finite number")
    return int(number) if isinstance(number, float) and number.is_integer() else number


def _explained(error: jsonschema.ValidationError) -> str:
    if error.validator == "additionalProperties":
        known = error.schema["properties"]
        return str(unknown_name("key", next(k for k in error.instance if k not in known), known))
    if error.validator == "enum":
        return str(unknown_name("value", error.instance, error.validator_value))
    return str(error.message)


def case_data(config: Mapping[str, Any], case: int | str) -> dict[str, Any]:
    return {"case": int(case), **config["coefficients"][str(case)]}
