SELECT visit, mixed FROM visit_verdicts WHERE verdict = 'ready' AND mixed
