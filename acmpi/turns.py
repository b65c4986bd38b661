"""The one lock around all that the threads of a process share: caches and libraries' settings.

With only one, no order of locking can go wrong. Never wait for another rank or thread under it.
"""

import os
import threading

in_turn = threading.RLock()

# A child that was forked while another thread held it would wait for ever.
if hasattr(os, "register_at_fork"):  # Windows is refused later, with advice
    os.register_at_fork(
        before=in_turn.acquire, after_in_parent=in_turn.release, after_in_child=in_turn.release
    )
