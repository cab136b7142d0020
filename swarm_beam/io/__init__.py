"""Files and wire formats: scenarios, layouts, patterns, plans, messages and logs."""
