"""Run `lmpc-racing` as `python -m lmpc_racing_ros`."""

import sys

from lmpc_racing_ros.cli.main import main

sys.exit(main())
