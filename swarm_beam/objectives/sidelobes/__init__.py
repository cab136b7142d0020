"""The sidelobe task: a beam with nulls, whose merit is how far its highest sidelobe lies under it."""
