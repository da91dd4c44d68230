"""Another name for `distsig.core.lock`, the lock that run folders share with stores."""

import sys

from distsig.core import lock

sys.modules[__name__] = lock
