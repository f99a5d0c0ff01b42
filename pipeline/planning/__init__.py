"""From a site and a fleet to regions and routes. Nothing here reads or writes a file."""
