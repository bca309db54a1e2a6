"""When thrust is allowed. Plain objects: whoever calls them supplies the time."""
