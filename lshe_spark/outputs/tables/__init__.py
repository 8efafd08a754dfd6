"""The tables that are delivered beside the entities: their links, and one row for each entity."""
