{{define "insert queries"}}
INSERT INTO {{db}}.queries (second, visit, time, id, resolver, tcp, name, type, rcode, test, edns, dnssec_ok, checking_disabled, udp_size, client_subnet, dau, dhu, n3u, key_tags, malformed)
{{end}}

{{define "insert visit_facts"}}
INSERT INTO {{db}}.visit_facts (issued, visit, source, current_key, watch_key, want, dialect, kind, time, test, tls, outcomes, prefix, asn, country)
{{end}}

{{define "insert decisions"}}
INSERT INTO {{db}}.decisions (want, reported, outcomes, verdict, class, mixed, reason)
{{end}}
