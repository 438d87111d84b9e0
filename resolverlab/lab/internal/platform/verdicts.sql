SELECT visit, verdict FROM visit_verdicts
