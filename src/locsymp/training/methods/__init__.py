"""The methods of recipe=auto. Each proposes models to a contest, and yields between blocks of work."""
