"""``python -m aeq_hierarchical``."""

import sys

from .cli import main

sys.exit(main())
