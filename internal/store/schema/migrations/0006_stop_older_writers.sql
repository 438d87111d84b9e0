-- Once this version is recorded, a collector of release 0.1 starts no other
-- write. One that is under way needs this view before it can acknowledge
-- algorithm facts, so none can slip into their old table behind the copy.
DROP VIEW IF EXISTS $db.visit_algorithms;
