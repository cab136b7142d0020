"""``python -m swarm_beam`` is the `swarm-beam` command."""

import sys

from swarm_beam.cli.main import main

sys.exit(main())
