"""From stored sources to a live index: plan, run the steps anywhere, publish."""
