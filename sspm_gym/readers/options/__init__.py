"""What the user gives beside the data: limits, chances, prices, groups, logs of outcomes and histories."""
