"""Path shadowing (Morel, Mallat and Bouchaud, 2023): futures whose past is like today's."""
