"""Full order on the same two meshes: u lives outside the inclusions, and Nitsche's terms tie it."""
