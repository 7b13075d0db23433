"""From files to tables whose columns and joins are recognised."""
