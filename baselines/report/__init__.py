"""Tables, plots and pages, from plain data. Nothing here scores an agent."""
