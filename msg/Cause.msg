# One thing that a status says. Branch on the code, and show the text.

string code      # docs/status.md lists them
string severity  # "notice" leaves the state ok, "warning" degrades it, and "error" stops the waypoints
string[] ids     # the bodies that it concerns

string[] value_names  # each with its unit, as in "duration_s"
float64[] values      # one for each name

string detail  # the part that has no type, such as the message of an error
string text    # the whole cause in words, as Status has it
