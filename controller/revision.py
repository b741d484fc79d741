"""Which controller this is. A trace records it, and is replayed exactly only by the same revision.

Raise it in any release whose commands differ from the last one's for the same reports and settings.
"""

REVISION = 8
