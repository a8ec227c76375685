import pytest
import yaml

from fddlm.study.config import checked_config


@pytest.fixture
def check(root):
    """From changes to the default config, the checked whole."""
    default = yaml.safe_load((root / "config/config.yaml").read_text())

    def check(changes, files=()):
        merged = default | {
            key: default[key] | value if isinstance(default.get(key), dict) else value
            for key, value in changes.items()
        }
        return checked_config(merged, root / "workflow/schemas/config.yaml", files)

    return check
