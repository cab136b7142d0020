"""What the loop can be asked to make good. Each kind of task is one package, behind `interface.Objective`."""
