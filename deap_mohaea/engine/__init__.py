"""The one engine behind every entry point. Only what `deap_mohaea` exports is public."""
