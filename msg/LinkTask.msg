# Links to serve at once. The worst margin is made as large as it can be.

builtin_interfaces/Time stamp  # as in Task

Link[] links
Interferer[] interferers
