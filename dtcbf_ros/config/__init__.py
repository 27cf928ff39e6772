"""Parameters: their one definition, and the files that hold them."""

from dtcbf_ros.config.parameter_file import dump_config, load_config
from dtcbf_ros.config.schema import Config

__all__ = ["Config", "dump_config", "load_config"]
