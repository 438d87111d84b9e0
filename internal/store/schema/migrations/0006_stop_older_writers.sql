-- Once this version is recorded, a collector of release 0.1 starts no other
-- write. One that is under way cannot finish without these views. So no fact can
-- slip into the old tables behind the copy, and no bucket can be rebuilt by a
-- view that takes the copied facts for its own.
DROP VIEW IF EXISTS $db.visit_algorithms;

DROP VIEW IF EXISTS $db.visits;
