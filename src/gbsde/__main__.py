"""python -m gbsde"""

import sys

from gbsde.cli.main import main

sys.exit(main())
