"""A mesh to uncoded texture pictures: charts, atlas, least squares, fill, update step."""
