"""The configuration: its schema, loading and validation."""

from .loading import load_config, parse_config
from .problems import ConfigError
from .schema import Config

__all__ = ["Config", "ConfigError", "load_config", "parse_config"]
