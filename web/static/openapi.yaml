openapi: "3.0.3"
info: {title: Rollcall, version: "1", description: Which resolvers are ready for a root KSK rollover. A visit is one test of the resolvers of one client. Responses may gain fields.}
paths:
  /api/v1/overview:
    get:
      operationId: overview
      summary: "The share of users who are not ready. It covers the latest visits, unless from is given."
      parameters:
        - {$ref: "#/components/parameters/campaign"}
        - {$ref: "#/components/parameters/from"}
        - {$ref: "#/components/parameters/until"}
        - {$ref: "#/components/parameters/source"}
        - {$ref: "#/components/parameters/country"}
        - {$ref: "#/components/parameters/network"}
        - {$ref: "#/components/parameters/format"}
        - {$ref: "#/components/parameters/table"}
        - {$ref: "#/components/parameters/step"}
      security: [{}, {basic: []}, {bearer: []}]
      responses:
        "200":
          description: OK
          content: {application/json: {schema: {$ref: "#/components/schemas/Overview"}}, text/csv: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/live:
    get:
      operationId: live
      summary: Sends the overview's raw counts whenever they change and at least about every 30 s.
      parameters:
        - {$ref: "#/components/parameters/campaign"}
        - {$ref: "#/components/parameters/from"}
        - {$ref: "#/components/parameters/until"}
        - {$ref: "#/components/parameters/source"}
        - {$ref: "#/components/parameters/country"}
        - {$ref: "#/components/parameters/network"}
      security: [{}, {basic: []}, {bearer: []}]
      responses:
        "101": {description: A WebSocket, content: {application/json: {schema: {$ref: "#/components/schemas/Live"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/readiness:
    get:
      operationId: readiness
      summary: Raw counts for a whole campaign.
      parameters:
        - {$ref: "#/components/parameters/campaign"}
        - {$ref: "#/components/parameters/from"}
        - {$ref: "#/components/parameters/until"}
        - {$ref: "#/components/parameters/source"}
        - {$ref: "#/components/parameters/country"}
        - {$ref: "#/components/parameters/network"}
        - {$ref: "#/components/parameters/format"}
        - {$ref: "#/components/parameters/table"}
      security: [{}, {basic: []}, {bearer: []}]
      responses:
        "200":
          description: OK
          content: {application/json: {schema: {$ref: "#/components/schemas/Readiness"}}, text/csv: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/timeline:
    get:
      operationId: timeline
      summary: "Raw counts over time, for every campaign unless one is named."
      parameters:
        - {$ref: "#/components/parameters/campaign"}
        - {$ref: "#/components/parameters/from"}
        - {$ref: "#/components/parameters/until"}
        - {$ref: "#/components/parameters/source"}
        - {$ref: "#/components/parameters/country"}
        - {$ref: "#/components/parameters/network"}
        - {$ref: "#/components/parameters/format"}
        - {$ref: "#/components/parameters/table"}
        - {$ref: "#/components/parameters/step"}
      security: [{}, {basic: []}, {bearer: []}]
      responses:
        "200":
          description: OK
          content: {application/json: {schema: {$ref: "#/components/schemas/Timeline"}}, text/csv: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/algorithms:
    get:
      operationId: signals
      summary: Counts of RFC 6975 algorithm signals. Only the from and until filters apply.
      parameters:
        - {$ref: "#/components/parameters/campaign"}
        - {$ref: "#/components/parameters/from"}
        - {$ref: "#/components/parameters/until"}
        - {$ref: "#/components/parameters/source"}
        - {$ref: "#/components/parameters/country"}
        - {$ref: "#/components/parameters/network"}
        - {$ref: "#/components/parameters/format"}
        - {$ref: "#/components/parameters/table"}
      security: [{}, {basic: []}, {bearer: []}]
      responses:
        "200":
          description: OK
          content: {application/json: {schema: {$ref: "#/components/schemas/Signals"}}, text/csv: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/algorithms/support:
    get:
      operationId: algorithms
      summary: Measured and signalled support for signing algorithms. Needs the login unless the dashboards are public.
      parameters:
        - {$ref: "#/components/parameters/campaign"}
        - {$ref: "#/components/parameters/from"}
        - {$ref: "#/components/parameters/until"}
        - {$ref: "#/components/parameters/source"}
        - {$ref: "#/components/parameters/country"}
        - {$ref: "#/components/parameters/network"}
        - {$ref: "#/components/parameters/format"}
        - {$ref: "#/components/parameters/table"}
        - {$ref: "#/components/parameters/step"}
      security: [{}, {basic: []}, {bearer: []}]
      responses:
        "200":
          description: OK
          content: {application/json: {schema: {$ref: "#/components/schemas/Algorithms"}}, text/csv: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  "/api/v1/algorithms/tests/{test}":
    get:
      operationId: losses
      summary: One test by the visitor's network and by the resolver's. Needs the login unless the dashboards are public.
      parameters:
        - {name: test, in: path, required: true, schema: {type: string}}
        - {$ref: "#/components/parameters/campaign"}
        - {$ref: "#/components/parameters/from"}
        - {$ref: "#/components/parameters/until"}
        - {$ref: "#/components/parameters/source"}
        - {$ref: "#/components/parameters/country"}
        - {$ref: "#/components/parameters/network"}
        - {$ref: "#/components/parameters/format"}
        - {$ref: "#/components/parameters/table"}
        - {$ref: "#/components/parameters/q"}
        - {$ref: "#/components/parameters/sort"}
        - {$ref: "#/components/parameters/page"}
      security: [{}, {basic: []}, {bearer: []}]
      responses:
        "200":
          description: OK
          content: {application/json: {schema: {$ref: "#/components/schemas/Losses"}}, text/csv: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/countries:
    get:
      operationId: countries
      summary: Countries by users at risk. Needs the login unless the dashboards are public.
      parameters:
        - {$ref: "#/components/parameters/campaign"}
        - {$ref: "#/components/parameters/from"}
        - {$ref: "#/components/parameters/until"}
        - {$ref: "#/components/parameters/source"}
        - {$ref: "#/components/parameters/country"}
        - {$ref: "#/components/parameters/network"}
        - {$ref: "#/components/parameters/format"}
        - {$ref: "#/components/parameters/table"}
        - {$ref: "#/components/parameters/q"}
        - {$ref: "#/components/parameters/sort"}
        - {$ref: "#/components/parameters/page"}
      security: [{}, {basic: []}, {bearer: []}]
      responses:
        "200":
          description: OK
          content: {application/json: {schema: {$ref: "#/components/schemas/Places"}}, text/csv: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  "/api/v1/countries/{country}":
    get:
      operationId: country
      summary: One country and its networks. Needs the login unless the dashboards are public.
      parameters:
        - {name: country, in: path, required: true, schema: {type: string}}
        - {$ref: "#/components/parameters/campaign"}
        - {$ref: "#/components/parameters/from"}
        - {$ref: "#/components/parameters/until"}
        - {$ref: "#/components/parameters/source"}
        - {$ref: "#/components/parameters/network"}
        - {$ref: "#/components/parameters/format"}
        - {$ref: "#/components/parameters/table"}
        - {$ref: "#/components/parameters/q"}
        - {$ref: "#/components/parameters/sort"}
        - {$ref: "#/components/parameters/page"}
        - {$ref: "#/components/parameters/step"}
      security: [{}, {basic: []}, {bearer: []}]
      responses:
        "200":
          description: OK
          content: {application/json: {schema: {$ref: "#/components/schemas/Place"}}, text/csv: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/networks:
    get:
      operationId: networks
      summary: Networks by users at risk. Needs the login unless the dashboards are public.
      parameters:
        - {$ref: "#/components/parameters/campaign"}
        - {$ref: "#/components/parameters/from"}
        - {$ref: "#/components/parameters/until"}
        - {$ref: "#/components/parameters/source"}
        - {$ref: "#/components/parameters/country"}
        - {$ref: "#/components/parameters/network"}
        - {$ref: "#/components/parameters/format"}
        - {$ref: "#/components/parameters/table"}
        - {$ref: "#/components/parameters/q"}
        - {$ref: "#/components/parameters/sort"}
        - {$ref: "#/components/parameters/page"}
      security: [{}, {basic: []}, {bearer: []}]
      responses:
        "200":
          description: OK
          content: {application/json: {schema: {$ref: "#/components/schemas/Places"}}, text/csv: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  "/api/v1/networks/{network}":
    get:
      operationId: network
      summary: "One network, its resolvers and the fix. Needs the login unless the dashboards are public."
      parameters:
        - {name: network, in: path, required: true, schema: {type: string}}
        - {$ref: "#/components/parameters/campaign"}
        - {$ref: "#/components/parameters/from"}
        - {$ref: "#/components/parameters/until"}
        - {$ref: "#/components/parameters/source"}
        - {$ref: "#/components/parameters/country"}
        - {$ref: "#/components/parameters/format"}
        - {$ref: "#/components/parameters/table"}
        - {$ref: "#/components/parameters/q"}
        - {$ref: "#/components/parameters/sort"}
        - {$ref: "#/components/parameters/page"}
        - {$ref: "#/components/parameters/step"}
      security: [{}, {basic: []}, {bearer: []}]
      responses:
        "200":
          description: OK
          content: {application/json: {schema: {$ref: "#/components/schemas/Place"}}, text/csv: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/resolvers:
    get:
      operationId: resolvers
      summary: The networks that queries come from. Needs the login unless the dashboards are public.
      parameters:
        - {$ref: "#/components/parameters/campaign"}
        - {$ref: "#/components/parameters/from"}
        - {$ref: "#/components/parameters/until"}
        - {$ref: "#/components/parameters/source"}
        - {$ref: "#/components/parameters/country"}
        - {$ref: "#/components/parameters/network"}
        - {$ref: "#/components/parameters/format"}
        - {$ref: "#/components/parameters/table"}
        - {$ref: "#/components/parameters/q"}
        - {$ref: "#/components/parameters/sort"}
        - {$ref: "#/components/parameters/page"}
      security: [{}, {basic: []}, {bearer: []}]
      responses:
        "200":
          description: OK
          content: {application/json: {schema: {$ref: "#/components/schemas/Resolvers"}}, text/csv: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  "/api/v1/resolvers/{group}":
    get:
      operationId: addresses
      summary: "Full resolver addresses in an AS, or else in an address's /24 or /48."
      parameters:
        - {name: group, in: path, required: true, schema: {type: string}}
        - {$ref: "#/components/parameters/campaign"}
        - {$ref: "#/components/parameters/from"}
        - {$ref: "#/components/parameters/until"}
        - {$ref: "#/components/parameters/source"}
        - {$ref: "#/components/parameters/country"}
        - {$ref: "#/components/parameters/network"}
        - {$ref: "#/components/parameters/format"}
        - {$ref: "#/components/parameters/table"}
        - {$ref: "#/components/parameters/q"}
        - {$ref: "#/components/parameters/sort"}
        - {$ref: "#/components/parameters/page"}
      security: [{basic: []}, {bearer: []}]
      responses:
        "200":
          description: OK
          content: {application/json: {schema: {$ref: "#/components/schemas/Resolvers"}}, text/csv: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/resolver-addresses:
    get:
      operationId: addressVerdicts
      summary: A verdict for each egress address, pooled over visits, the most urgent first. The network is that of the address.
      parameters:
        - {$ref: "#/components/parameters/campaign"}
        - {$ref: "#/components/parameters/from"}
        - {$ref: "#/components/parameters/until"}
        - {$ref: "#/components/parameters/source"}
        - {$ref: "#/components/parameters/network"}
        - {$ref: "#/components/parameters/format"}
        - {$ref: "#/components/parameters/q"}
      security: [{basic: []}, {bearer: []}]
      responses:
        "200":
          description: OK
          content: {application/json: {schema: {$ref: "#/components/schemas/AddressVerdicts"}}, text/csv: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/dark:
    get:
      operationId: dark
      summary: "Networks that have gone dark, now and after each KSK rollover. Needs the login unless the dashboards are public."
      parameters:
        - {$ref: "#/components/parameters/campaign"}
        - {$ref: "#/components/parameters/from"}
        - {$ref: "#/components/parameters/until"}
        - {$ref: "#/components/parameters/source"}
        - {$ref: "#/components/parameters/country"}
        - {$ref: "#/components/parameters/network"}
        - {$ref: "#/components/parameters/format"}
        - {$ref: "#/components/parameters/table"}
      security: [{}, {basic: []}, {bearer: []}]
      responses:
        "200":
          description: OK
          content: {application/json: {schema: {$ref: "#/components/schemas/Dark"}}, text/csv: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/signals:
    get:
      operationId: capturedSignals
      summary: "What captured traffic shows: key tags, algorithms, surges, and the visits behind the sources. Needs the login unless the dashboards are public."
      parameters:
        - {$ref: "#/components/parameters/campaign"}
        - {$ref: "#/components/parameters/from"}
        - {$ref: "#/components/parameters/until"}
        - {$ref: "#/components/parameters/source"}
        - {$ref: "#/components/parameters/network"}
        - {$ref: "#/components/parameters/format"}
        - {$ref: "#/components/parameters/table"}
      security: [{}, {basic: []}, {bearer: []}]
      responses:
        "200":
          description: OK
          content: {application/json: {schema: {$ref: "#/components/schemas/Passive"}}, text/csv: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/quality:
    get:
      operationId: quality
      summary: "Untested visits, dropped events and lag. Needs the login unless the dashboards are public."
      parameters:
        - {$ref: "#/components/parameters/campaign"}
        - {$ref: "#/components/parameters/from"}
        - {$ref: "#/components/parameters/until"}
        - {$ref: "#/components/parameters/source"}
        - {$ref: "#/components/parameters/country"}
        - {$ref: "#/components/parameters/network"}
        - {$ref: "#/components/parameters/format"}
        - {$ref: "#/components/parameters/table"}
      security: [{}, {basic: []}, {bearer: []}]
      responses:
        "200":
          description: OK
          content: {application/json: {schema: {$ref: "#/components/schemas/Quality"}}, text/csv: {schema: {type: string}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/visits:
    post:
      operationId: startVisit
      summary: Starts a visit.
      requestBody: {required: false, content: {application/json: {schema: {$ref: "#/components/schemas/NewVisit"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/IssuedVisit"}}}}
        default: {$ref: "#/components/responses/Error"}
  "/api/v1/visits/{id}":
    get:
      operationId: visit
      summary: A visit's result.
      parameters: [{name: id, in: path, required: true, schema: {type: string}}]
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Visit"}}}}
        default: {$ref: "#/components/responses/Error"}
  "/api/v1/visits/{id}/report":
    post:
      operationId: report
      summary: Reports the outcomes of a visit's lookups.
      parameters: [{name: id, in: path, required: true, schema: {type: string}}]
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Report"}}}}
      responses: {"204": {description: Stored}, default: {$ref: "#/components/responses/Error"}}
  "/api/v1/visits/{id}/rounds":
    post:
      operationId: round
      summary: Ends a round of a visit that runs in rounds, and gives the next.
      description: "A round may be sent again, to any node. Only the last one stores anything, and the first of those stands."
      parameters: [{name: id, in: path, required: true, schema: {type: string}}]
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Round"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/NextRound"}}}}
        default: {$ref: "#/components/responses/Error"}
  "/api/v1/visits/{id}/queries":
    get:
      operationId: queries
      summary: Sends a visit's DNS queries as they arrive.
      description: "The visit must be unexpired, and its source must be check. Queries that arrive after the WebSocket opens are sent one to a message, for up to two minutes or 1,000 queries."
      parameters: [{name: id, in: path, required: true, schema: {type: string}}]
      responses:
        "101": {description: A WebSocket, content: {application/json: {schema: {$ref: "#/components/schemas/Query"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/probes/join:
    post:
      operationId: join
      summary: Enrols a probe that has an invitation token.
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Join"}}}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Joined"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/probes/connect:
    get:
      operationId: connect
      summary: A probe's connection to the gateway.
      responses: {"101": {description: A WebSocket}, default: {$ref: "#/components/responses/Error"}}
  "/api/v1/probes/{id}/{secret}":
    get:
      operationId: ownProbe
      summary: "One probe, for its volunteer."
      parameters:
        - {name: id, in: path, required: true, schema: {type: string}}
        - {name: secret, in: path, required: true, schema: {type: string}}
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Probe"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/fleet:
    get:
      operationId: fleet
      summary: The probes and their latest results.
      parameters: [{$ref: "#/components/parameters/page"}]
      security: [{basic: []}, {bearer: []}]
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Fleet"}}}}
        default: {$ref: "#/components/responses/Error"}
  "/api/v1/fleet/{id}":
    get:
      operationId: probe
      summary: One probe.
      parameters: [{name: id, in: path, required: true, schema: {type: string}}]
      security: [{basic: []}, {bearer: []}]
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Probe"}}}}
        default: {$ref: "#/components/responses/Error"}
  "/api/v1/fleet/{id}/run":
    post:
      operationId: run
      summary: "Asks a probe, or \"all\", to test now."
      parameters: [{name: id, in: path, required: true, schema: {type: string}}]
      security: [{basic: []}, {bearer: []}]
      responses:
        "200": {description: OK, content: {application/json: {schema: {$ref: "#/components/schemas/Asked"}}}}
        default: {$ref: "#/components/responses/Error"}
  /api/v1/openapi.yaml:
    get:
      operationId: openapi
      summary: This file.
      responses: {"200": {description: OK, content: {application/yaml: {}}}, default: {$ref: "#/components/responses/Error"}}
  /healthz:
    get:
      operationId: health
      summary: "200 if the process is alive."
      responses: {"200": {description: OK, content: {text/plain: {}}}, default: {$ref: "#/components/responses/Error"}}
  /readyz:
    get:
      operationId: ready
      summary: "200 if the process can do the work of its roles, and otherwise 503."
      responses: {"200": {description: OK, content: {text/plain: {}}}, default: {$ref: "#/components/responses/Error"}}
components:
  securitySchemes:
    basic: {type: http, scheme: basic, description: The operator's password.}
    bearer: {type: http, scheme: bearer, description: The operator's password.}
  parameters:
    campaign:
      name: campaign
      in: query
      description: "A campaign's name. The default is the running one, or else the last to have run."
      schema: {type: string}
    from:
      name: from
      in: query
      description: "A date, a time (UTC unless it names an offset), or \"start\" for the whole campaign."
      schema: {type: string}
    until: {name: until, in: query, description: "A date or a time, which is not included.", schema: {type: string}}
    source:
      name: source
      in: query
      description: The default is the beacon and the check page together.
      schema: {type: string, enum: [beacon, check, probe]}
    country:
      name: country
      in: query
      description: A two-letter code. It needs the login unless the dashboards are public.
      schema: {type: string}
    network:
      name: network
      in: query
      description: "An AS number, with or without \"AS\". It needs the login unless the dashboards are public."
      schema: {type: string}
    format:
      name: format
      in: query
      description: "CSV has every row that matches, whatever the page."
      schema: {type: string, enum: [json, csv]}
    table: {name: table, in: query, description: Which table the CSV holds. The default is the first., schema: {type: string}}
    step:
      name: step
      in: query
      description: "The length of a bucket. A step under a day is refused if it could make over 2,000 buckets. The default is the shortest step that makes at most 130 buckets, and either averages 250 visits in each or makes at most 24. With a country or a network, times are widened to whole hours and the step is 1h or longer."
      schema: {type: string, enum: ["5m", "15m", "1h", "6h", "1d", "3d", "7d", "14d", "28d"]}
    q: {name: q, in: query, description: Part of a name or code., schema: {type: string}}
    sort: {name: sort, in: query, description: "A column, with \"-\" in front for the largest first.", schema: {type: string}}
    page: {name: page, in: query, description: The page number. The first is 1 and each has 50 rows., schema: {type: integer}}
  responses:
    Error:
      description: An error. A bad parameter gives a 400 that names the parameter.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
  schemas:
    Verdict: {type: string, enum: [ready, not-ready, unaffected, undetermined, inconsistent, untested, broken]}
    Outcome: {type: string, enum: [resolved, failed, timeout]}
    Outcomes: {type: object, additionalProperties: {$ref: "#/components/schemas/Outcome"}}
    Error:
      type: object
      required: [code, error]
      properties: {simulated: {type: boolean}, code: {type: string}, error: {type: string}}
    Question:
      type: object
      required: [current, watch, want, dialect]
      properties:
        current: {type: integer}
        watch: {type: integer}
        want: {type: string, enum: [trusted, dropped]}
        dialect: {type: string}
    Campaign:
      type: object
      required: [name, current, watch, want, dialect]
      properties:
        name: {type: string}
        current: {type: integer}
        watch: {type: integer}
        want: {type: string, enum: [trusted, dropped]}
        dialect: {type: string}
        from: {type: string, format: date-time}
        until: {type: string, format: date-time}
        due: {type: string, format: date-time}
        danger: {type: string, format: date-time, description: "When the current key stops signing, in a trusted campaign whose rollover has that date."}
    Window:
      type: object
      description: The period that is counted, without its end. It is the filter's period, widened to whole hours. latest is true if the server chose it to cover the latest visits.
      required: [latest]
      properties: {from: {type: string, format: date-time}, until: {type: string, format: date-time}, latest: {type: boolean}}
    Share:
      type: object
      description: "A proportion from 0 to 1, its 95% confidence interval, and the size of its sample. With no sample the interval is 0 to 1. In an estimate or a dark network the sample counts votes: all visits from one /24 or /48 in one day are one vote. The interval counts each prefix once."
      required: [value, low, high, sample]
      properties: {value: {type: number}, low: {type: number}, high: {type: number}, sample: {type: number}}
    Range:
      type: object
      description: proven is the share of not-ready visits. possible adds the undetermined and inconsistent ones, and the other parts of the bound beside it, if there is one.
      required: [proven, possible]
      properties: {proven: {$ref: "#/components/schemas/Share"}, possible: {$ref: "#/components/schemas/Share"}}
    Bound:
      type: object
      description: "What not_ready.possible adds to not_ready.proven. Nobody is in two parts. A part is null if there is no evidence for it, and is then left out."
      required: [unknown, farms, untraced_visits, forwarders]
      properties:
        unknown: {$ref: "#/components/schemas/Share"}
        farms: {description: "Ready or unaffected, behind a farm whose members are known to disagree.", nullable: true, allOf: [{$ref: "#/components/schemas/Share"}]}
        untraced_visits: {type: integer, description: "Tested visits whose resolvers are not known, and which farms leaves out."}
        forwarders: {description: "Ready, and estimated from a sample to be behind a validating forwarder.", nullable: true, allOf: [{$ref: "#/components/schemas/Share"}]}
    Mixed:
      type: object
      description: "The visits whose resolvers disagree about the watched key. They are a part of the ready ones, or of the not-ready ones if the key is retiring."
      required: [visits, share]
      properties: {visits: {type: integer}, share: {$ref: "#/components/schemas/Share"}}
    Estimate:
      type: object
      description: "visits, tested and counts are never weighted. Shares are of users if weighted is true."
      required: [visits, tested, counts, weighted, shares, not_ready, validating, users, unsampled_users, unlisted_visits, users_at_risk, mixed, bound]
      properties:
        visits: {type: integer}
        tested: {type: integer}
        counts: {type: object, additionalProperties: {type: integer}}
        weighted: {type: boolean}
        shares: {type: object, additionalProperties: {$ref: "#/components/schemas/Share"}}
        not_ready: {$ref: "#/components/schemas/Range"}
        validating: {$ref: "#/components/schemas/Share"}
        users: {type: integer}
        unsampled_users: {type: integer}
        unlisted_visits: {type: integer}
        users_at_risk: {$ref: "#/components/schemas/AtRisk"}
        bound: {$ref: "#/components/schemas/Bound"}
        mixed: {$ref: "#/components/schemas/Mixed"}
    VerdictRow:
      type: object
      required: [verdict, visits, share, mixed]
      properties:
        verdict: {$ref: "#/components/schemas/Verdict"}
        visits: {type: integer}
        share: {$ref: "#/components/schemas/Share"}
        mixed: {type: integer, description: "The visits whose resolvers disagree."}
    Forwarders:
      type: object
      description: The share of a network's users behind a validating dnsmasq. It is absent for a country, and where no visit was conclusive.
      required: [conclusive, found, share]
      properties: {conclusive: {type: integer}, found: {type: integer}, share: {$ref: "#/components/schemas/Share"}}
    PlaceRow:
      type: object
      description: A country or a network. other marks the row that holds those with fewer than 10 visits.
      required: [name, asn, country, other, visits, tested, counts, weighted, shares, not_ready, validating, users, unsampled_users, unlisted_visits, users_at_risk, mixed, bound]
      properties:
        forwarders: {$ref: "#/components/schemas/Forwarders"}
        name: {type: string}
        asn: {type: integer}
        country: {type: string}
        other: {type: boolean}
        visits: {type: integer}
        tested: {type: integer}
        counts: {type: object, additionalProperties: {type: integer}}
        weighted: {type: boolean}
        shares: {type: object, additionalProperties: {$ref: "#/components/schemas/Share"}}
        not_ready: {$ref: "#/components/schemas/Range"}
        validating: {$ref: "#/components/schemas/Share"}
        users: {type: integer}
        unsampled_users: {type: integer}
        unlisted_visits: {type: integer}
        users_at_risk: {$ref: "#/components/schemas/AtRisk"}
        bound: {$ref: "#/components/schemas/Bound"}
        mixed: {$ref: "#/components/schemas/Mixed"}
    Overview:
      type: object
      required: [campaign, window, not_ready_is_normal, has_places, has_population, estimate, verdicts, timeline, call_first]
      properties:
        simulated: {type: boolean}
        campaign: {$ref: "#/components/schemas/Campaign"}
        window: {$ref: "#/components/schemas/Window"}
        not_ready_is_normal: {type: boolean}
        has_places: {type: boolean}
        has_population: {type: boolean}
        estimate: {$ref: "#/components/schemas/Estimate"}
        verdicts: {type: array, items: {$ref: "#/components/schemas/VerdictRow"}}
        timeline: {$ref: "#/components/schemas/Timeline"}
        call_first: {type: array, items: {$ref: "#/components/schemas/PlaceRow"}}
    Live:
      type: object
      required: [campaign, window, not_ready_is_normal, visits, verdicts, mixed]
      properties:
        simulated: {type: boolean}
        campaign: {type: string}
        window: {$ref: "#/components/schemas/Window"}
        not_ready_is_normal: {type: boolean}
        visits: {type: integer}
        verdicts: {type: object, additionalProperties: {type: integer}}
        mixed: {type: integer, description: "The visits whose resolvers disagree."}
    Readiness:
      description: "Unweighted counts. visits counts those that were reported. untested is by reason, and its no-report visits are not in visits."
      type: object
      required: [campaign, visits, verdicts, classes, mixed, untested]
      properties:
        simulated: {type: boolean}
        campaign: {$ref: "#/components/schemas/Campaign"}
        visits: {type: integer}
        verdicts: {type: object, additionalProperties: {type: integer}}
        classes: {type: object, additionalProperties: {type: integer}}
        mixed: {type: integer}
        untested: {type: object, additionalProperties: {type: integer}}
    Timeline:
      description: "Unweighted counts in buckets of one step. Buckets are aligned to the Unix epoch, and are cut where a campaign starts or ends. Empty ones are left out."
      type: object
      required: [step, campaigns, buckets]
      properties:
        simulated: {type: boolean}
        step: {type: string}
        campaigns: {type: array, items: {$ref: "#/components/schemas/Campaign"}}
        buckets: {type: array, items: {$ref: "#/components/schemas/Bucket"}}
    Bucket:
      type: object
      required: [campaign, start, end, visits, verdicts, mixed]
      properties:
        campaign: {type: string}
        start: {type: string, format: date-time}
        end: {type: string, format: date-time}
        visits: {type: integer}
        verdicts: {type: object, additionalProperties: {type: integer}}
        mixed: {type: integer, description: "The visits whose resolvers disagree."}
    Places:
      type: object
      required: [campaign, window, not_ready_is_normal, has_places, has_population, total, affected, sort, q, page, pages, matches, rows]
      properties:
        simulated: {type: boolean}
        campaign: {$ref: "#/components/schemas/Campaign"}
        window: {$ref: "#/components/schemas/Window"}
        not_ready_is_normal: {type: boolean}
        has_places: {type: boolean}
        has_population: {type: boolean}
        total: {$ref: "#/components/schemas/Estimate"}
        affected: {type: integer}
        sort: {type: string}
        q: {type: string}
        page: {type: integer}
        pages: {type: integer}
        matches: {type: integer}
        rows: {type: array, items: {$ref: "#/components/schemas/PlaceRow"}}
    Parts:
      type: object
      required: [sort, q, page, pages, matches, rows]
      properties:
        sort: {type: string}
        q: {type: string}
        page: {type: integer}
        pages: {type: integer}
        matches: {type: integer}
        rows: {type: array, items: {$ref: "#/components/schemas/PlaceRow"}}
    Place:
      type: object
      required: [campaign, window, not_ready_is_normal, has_places, has_population, estimate, verdicts, timeline, name, parts, resolvers, fixes]
      properties:
        simulated: {type: boolean}
        campaign: {$ref: "#/components/schemas/Campaign"}
        window: {$ref: "#/components/schemas/Window"}
        not_ready_is_normal: {type: boolean}
        has_places: {type: boolean}
        has_population: {type: boolean}
        estimate: {$ref: "#/components/schemas/Estimate"}
        verdicts: {type: array, items: {$ref: "#/components/schemas/VerdictRow"}}
        timeline: {$ref: "#/components/schemas/Timeline"}
        forwarders: {$ref: "#/components/schemas/Forwarders"}
        name: {type: string}
        parts: {$ref: "#/components/schemas/Parts"}
        resolvers: {type: array, items: {$ref: "#/components/schemas/ResolverRow"}}
        fixes: {type: array, items: {$ref: "#/components/schemas/Fix"}}
        egress: {$ref: "#/components/schemas/Egress"}
    Fix:
      type: object
      required: [software, inspect, steps, commands]
      properties:
        software: {type: string}
        inspect: {type: string}
        steps: {type: string}
        commands: {type: string, description: "Shell commands for Debian with Rollcall installed, one to a line."}
    ResolverRow:
      type: object
      description: Unweighted figures. tested and the shares count only the visits that no other row served.
      required: [name, asn, country, address, other, served, alone, tested, not_ready, validating, mixed]
      properties:
        name: {type: string}
        asn: {type: integer}
        country: {type: string}
        address: {type: string}
        other: {type: boolean}
        served: {type: integer}
        alone: {type: object, additionalProperties: {type: integer}}
        tested: {type: integer}
        not_ready: {$ref: "#/components/schemas/Range"}
        validating: {$ref: "#/components/schemas/Share"}
        mixed: {$ref: "#/components/schemas/Mixed"}
        public_resolver: {type: string}
    Resolvers:
      type: object
      required: [campaign, window, not_ready_is_normal, has_places, has_population, sort, q, page, pages, matches, rows]
      properties:
        simulated: {type: boolean}
        campaign: {$ref: "#/components/schemas/Campaign"}
        window: {$ref: "#/components/schemas/Window"}
        not_ready_is_normal: {type: boolean}
        has_places: {type: boolean}
        has_population: {type: boolean}
        sort: {type: string}
        q: {type: string}
        page: {type: integer}
        pages: {type: integer}
        matches: {type: integer}
        rows: {type: array, items: {$ref: "#/components/schemas/ResolverRow"}}
        network: {type: string}
        egress: {$ref: "#/components/schemas/Egress"}
    Egress:
      type: object
      description: The 50 most urgent addresses. Only the operator gets them.
      required: [addresses, visits_left_out, kept]
      properties:
        addresses: {type: array, items: {$ref: "#/components/schemas/AddressVerdict"}}
        visits_left_out: {type: integer}
        kept: {type: boolean}
    AddressVerdicts:
      type: object
      required: [campaign, window, addresses, visits_left_out, kept]
      properties:
        simulated: {type: boolean}
        campaign: {$ref: "#/components/schemas/Campaign"}
        window: {$ref: "#/components/schemas/Window"}
        not_ready_is_normal: {type: boolean}
        has_places: {type: boolean}
        has_population: {type: boolean}
        addresses: {type: array, items: {$ref: "#/components/schemas/AddressVerdict"}}
        visits_left_out: {type: integer, description: Visits from times when the query log was not whole.}
        kept: {type: boolean, description: False if the store keeps no evidence by address.}
    AddressVerdict:
      type: object
      required: [address, verdict, reason, text, asn, odds, asked, resolved, singled_out, stale, peers, ready_peers, last_seen, public_resolver]
      properties:
        address: {type: string}
        verdict: {type: string, enum: [not-ready, mixed, unknown, ready]}
        reason: {type: string, description: "Empty unless the verdict is unknown.", enum: ["", too-few-attempts, not-singled-out, no-sentinel, never-answered-alone, changing]}
        text: {type: string}
        asn: {type: integer}
        odds: {type: integer, description: "At least how much likelier the evidence is under the verdict than under its opposite, up to a billion."}
        asked: {type: integer, description: Attempts that it asked for at the name which resolves only through a stale resolver.}
        resolved: {type: integer, description: Those of them that resolved.}
        singled_out: {type: integer, description: Those that resolved and that no other address explains.}
        stale: {$ref: "#/components/schemas/Share"}
        peers: {type: integer, description: Other addresses in its AS that asked for an attempt which resolved.}
        ready_peers: {type: integer}
        fixed_after: {type: string, format: date-time, description: "The time of its last stale answer, if it has been ready since."}
        last_seen: {type: string, format: date-time}
        public_resolver: {type: string}
    Dark:
      type: object
      required: [now, rolls]
      properties:
        simulated: {type: boolean}
        now: {$ref: "#/components/schemas/Outage"}
        rolls: {type: array, items: {$ref: "#/components/schemas/Outage"}}
    Outage:
      type: object
      description: "judged counts the networks with enough traffic to show a total loss. If it is 0, an empty list does not rule out an outage."
      required: [at, judged, networks]
      properties:
        at: {type: string, format: date-time}
        key: {type: integer}
        judged: {type: integer}
        networks: {type: array, items: {$ref: "#/components/schemas/DarkNetwork"}}
    DarkNetwork:
      type: object
      required: [name, when, asn, country, sign, from, until, visits, expected, baseline, validating, validating_before, fall, chance]
      properties:
        name: {type: string}
        when: {type: string}
        asn: {type: integer}
        country: {type: string}
        sign: {type: string, enum: [visits, validation]}
        from: {type: string, format: date-time}
        until: {type: string, format: date-time}
        visits: {type: integer}
        expected: {type: number}
        baseline: {type: integer}
        validating: {$ref: "#/components/schemas/Share"}
        validating_before: {$ref: "#/components/schemas/Share"}
        fall: {type: number}
        chance: {type: number}
    Passive:
      type: object
      description: "Sources are addresses, and never users. failed names those of surges and join that are null because they could not be read."
      required: [days, networks, vantages, surges, join, failed]
      properties:
        days: {type: array, items: {$ref: "#/components/schemas/TrafficDay"}}
        networks: {type: array, items: {$ref: "#/components/schemas/SourceNetwork"}}
        vantages: {type: array, items: {$ref: "#/components/schemas/Vantage"}}
        surges: {$ref: "#/components/schemas/Surges"}
        join: {$ref: "#/components/schemas/SignalJoin"}
        failed: {type: array, items: {type: string}}
    Heard:
      type: object
      description: "Distinct sources, and the queries or signals that they sent."
      required: [sources, count]
      properties:
        sources: {type: integer}
        count: {type: integer}
    TrafficDay:
      type: object
      description: "A UTC day. standings has the keys ready, old-only, mixed and other, where any source has them."
      required: [day, queries, with_opt, with_do, root_dnskey, signals, stray_signals, new_key, standings, key_tags, sets, other_sets, dau, dhu, n3u]
      properties:
        day: {type: string, format: date-time}
        queries: {$ref: "#/components/schemas/Heard"}
        with_opt: {$ref: "#/components/schemas/Heard"}
        with_do: {$ref: "#/components/schemas/Heard"}
        root_dnskey: {$ref: "#/components/schemas/Heard"}
        signals: {$ref: "#/components/schemas/Heard"}
        stray_signals: {$ref: "#/components/schemas/Heard"}
        new_key: {type: integer}
        standings: {type: object, additionalProperties: {$ref: "#/components/schemas/Heard"}}
        key_tags: {type: object, additionalProperties: {$ref: "#/components/schemas/Heard"}}
        sets: {type: array, items: {$ref: "#/components/schemas/TagSet"}}
        other_sets: {type: integer}
        dau: {type: object, additionalProperties: {$ref: "#/components/schemas/Heard"}}
        dhu: {type: object, additionalProperties: {$ref: "#/components/schemas/Heard"}}
        n3u: {type: object, additionalProperties: {$ref: "#/components/schemas/Heard"}}
    TagSet:
      type: object
      required: [tags, sources, count]
      properties:
        tags: {type: array, items: {type: integer}}
        sources: {type: integer}
        count: {type: integer}
    SourceNetwork:
      type: object
      description: "prefix is given where no AS is known."
      required: [name, asn, day, sources, old_only, mixed, ready, other]
      properties:
        name: {type: string}
        asn: {type: integer}
        prefix: {type: string}
        day: {type: string, format: date-time}
        sources: {type: integer}
        old_only: {type: integer}
        mixed: {type: integer}
        ready: {type: integer}
        other: {type: integer}
    Vantage:
      type: object
      required: [vantage, first, last, hours, queries, lost, unreadable, cut_off]
      properties:
        vantage: {type: string}
        first: {type: string, format: date-time}
        last: {type: string, format: date-time}
        hours: {type: integer}
        queries: {type: integer}
        lost: {type: integer}
        unreadable: {type: integer}
        cut_off: {type: integer, description: "Files that were not imported to their end."}
    Surges:
      type: object
      nullable: true
      description: "If vantages_judged is empty, or doubts is not, an empty list does not rule out a surge."
      required: [at, vantages_judged, vantages_not_judged, doubts, lost, incomplete, everywhere, senders, senders_elsewhere]
      properties:
        at: {type: string, format: date-time}
        vantages_judged: {type: array, items: {type: string}}
        vantages_not_judged: {type: array, items: {type: string}}
        lost: {type: integer}
        incomplete: {type: boolean}
        everywhere: {$ref: "#/components/schemas/SurgeEverywhere"}
        senders: {type: array, items: {$ref: "#/components/schemas/Surge"}}
        senders_elsewhere: {type: integer, description: "Those that the parameter network leaves out."}
        doubts: {type: array, items: {$ref: "#/components/schemas/SurgeDoubt"}}
    SurgeDoubt:
      type: object
      required: [vantage, reason]
      properties:
        vantage: {type: string}
        reason: {type: string}
    SurgeEverywhere:
      type: object
      nullable: true
      required: [risen, of, rise]
      properties:
        risen: {type: integer}
        of: {type: integer}
        rise: {type: number}
    Surge:
      type: object
      description: "Only the operator gets an address."
      required: [name, kind, asn, hour, queries, usual]
      properties:
        name: {type: string}
        kind: {type: string, enum: [network, source]}
        asn: {type: integer}
        prefix: {type: string}
        address: {type: string}
        hour: {type: string, format: date-time}
        queries: {type: integer}
        usual: {type: integer}
    SignalJoin:
      type: object
      nullable: true
      description: "Null without signals. For a campaign about a retiring key, agree, disagree and partly_stale are null."
      required: [campaign, days, sources, egress_addresses, matched_addresses, cells, users, agree, disagree, partly_stale]
      properties:
        campaign: {type: string}
        days: {type: array, items: {type: string, format: date-time}}
        sources: {type: integer}
        egress_addresses: {type: integer}
        matched_addresses: {type: integer}
        cells: {type: array, items: {$ref: "#/components/schemas/JoinCell"}}
        users: {$ref: "#/components/schemas/JoinUsers"}
        agree: {type: number, nullable: true}
        disagree: {type: number, nullable: true}
        partly_stale: {type: number, nullable: true, description: "Ready votes, some of whose resolvers listed only the old key."}
    JoinCell:
      type: object
      required: [verdict, signalled, partial, visits, votes]
      properties:
        verdict: {type: string}
        signalled: {type: string, enum: [ready, old-only, mixed, other, none]}
        partial: {type: boolean}
        visits: {type: integer}
        votes: {type: number}
    JoinUsers:
      type: object
      description: "Each is a part of all tested users, or of all votes where there is no population."
      required: [matched, old_only, mixed, undetermined, undetermined_old_only, undetermined_ready]
      properties:
        matched: {$ref: "#/components/schemas/Part"}
        old_only: {$ref: "#/components/schemas/Part"}
        mixed: {$ref: "#/components/schemas/Part"}
        undetermined: {$ref: "#/components/schemas/Part"}
        undetermined_old_only: {$ref: "#/components/schemas/Part"}
        undetermined_ready: {$ref: "#/components/schemas/Part"}
    Part:
      type: object
      description: "A share with its 95% interval. users is null unless it is weighted, and counts those in networks with a sample."
      required: [value, low, high, sample, users]
      properties:
        value: {type: number}
        low: {type: number}
        high: {type: number}
        sample: {type: number}
        users: {type: integer, nullable: true}
    Codes:
      type: object
      required: [dau, dhu, n3u]
      properties:
        dau: {type: object, additionalProperties: {type: integer}}
        dhu: {type: object, additionalProperties: {type: integer}}
        n3u: {type: object, additionalProperties: {type: integer}}
    QuerySignals:
      type: object
      required: [queries, with_opt, with_do, signalling, malformed, signals]
      properties:
        queries: {type: integer}
        with_opt: {type: integer}
        with_do: {type: integer}
        signalling: {type: integer}
        malformed: {type: integer}
        signals: {$ref: "#/components/schemas/Codes"}
    ResolverSignals:
      type: object
      required: [resolvers, with_opt, with_do, signalling, signals]
      properties:
        resolvers: {type: integer}
        with_opt: {type: integer}
        with_do: {type: integer}
        signalling: {type: integer}
        signals: {$ref: "#/components/schemas/Codes"}
    Signals:
      description: "Queries by EDNS, DO and RFC 6975 signal. by_resolver counts their source addresses."
      type: object
      required: [queries, with_opt, with_do, signalling, malformed, signals, by_resolver]
      properties:
        simulated: {type: boolean}
        queries: {type: integer}
        with_opt: {type: integer}
        with_do: {type: integer}
        signalling: {type: integer}
        malformed: {type: integer}
        signals: {$ref: "#/components/schemas/Codes"}
        by_resolver: {$ref: "#/components/schemas/ResolverSignals"}
    Algorithms:
      type: object
      required: [campaign, window, not_ready_is_normal, has_places, has_population, tests, signals, timeline]
      properties:
        simulated: {type: boolean}
        campaign: {$ref: "#/components/schemas/Campaign"}
        window: {$ref: "#/components/schemas/Window"}
        not_ready_is_normal: {type: boolean}
        has_places: {type: boolean}
        has_population: {type: boolean}
        tests: {type: array, items: {$ref: "#/components/schemas/Support"}}
        signals: {type: array, items: {$ref: "#/components/schemas/SignalRow"}}
        timeline: {$ref: "#/components/schemas/SignalTimeline"}
    Support:
      type: object
      description: "signalled is a share of the resolvers that signal anything, and has nulls if no option signals the test. The other shares are raw, and of validating visits. If the test cannot be measured, unmeasured says why and they have nulls, like the counts."
      required: [title, test, all, validating, validates, unsigned, fails, lost, signalled]
      properties:
        title: {type: string}
        test: {type: string}
        unmeasured: {type: string}
        all: {$ref: "#/components/schemas/Results"}
        validating: {$ref: "#/components/schemas/Results"}
        validates: {$ref: "#/components/schemas/ShareIfMeasured"}
        unsigned: {$ref: "#/components/schemas/ShareIfMeasured"}
        fails: {$ref: "#/components/schemas/ShareIfMeasured"}
        lost: {$ref: "#/components/schemas/ShareIfMeasured"}
        signalled: {$ref: "#/components/schemas/ShareIfMeasured"}
        users: {$ref: "#/components/schemas/Loss"}
    Loss:
      type: object
      description: "The share of all users whose validators fail a test. Its possible share adds the validators that gave no result. It is null if no visit was tested."
      nullable: true
      required: [tested, cases, weighted, lost, users_at_risk]
      properties:
        tested: {type: integer}
        cases: {type: integer}
        weighted: {type: boolean}
        lost: {$ref: "#/components/schemas/Range"}
        users_at_risk: {$ref: "#/components/schemas/AtRisk"}
    LossRow:
      type: object
      required: [name, asn, address, other, tested, cases, weighted, lost, users_at_risk]
      properties:
        name: {type: string}
        asn: {type: integer}
        address: {type: string}
        other: {type: boolean}
        tested: {type: integer}
        cases: {type: integer}
        weighted: {type: boolean}
        lost: {$ref: "#/components/schemas/Range"}
        users_at_risk: {$ref: "#/components/schemas/AtRisk"}
    Losses:
      type: object
      description: "rows are the visitors' networks. resolvers has raw figures for the visits that one network served alone."
      required: [campaign, window, not_ready_is_normal, has_places, has_population, title, test, unmeasured, total, sort, q, page, pages, matches, rows, resolvers]
      properties:
        simulated: {type: boolean}
        campaign: {$ref: "#/components/schemas/Campaign"}
        window: {$ref: "#/components/schemas/Window"}
        not_ready_is_normal: {type: boolean}
        has_places: {type: boolean}
        has_population: {type: boolean}
        title: {type: string}
        test: {type: string}
        unmeasured: {type: string}
        total: {$ref: "#/components/schemas/Loss"}
        sort: {type: string}
        q: {type: string}
        page: {type: integer}
        pages: {type: integer}
        matches: {type: integer}
        rows: {type: array, items: {$ref: "#/components/schemas/LossRow"}}
        resolvers: {type: array, items: {$ref: "#/components/schemas/LossRow"}}
    Results:
      type: object
      required: [validates, unsigned, fails, untested]
      properties: {validates: &count {type: integer, nullable: true}, unsigned: *count, fails: *count, untested: *count}
    ShareIfMeasured:
      type: object
      description: A Share, whose fields are all null if it cannot be measured.
      required: [value, low, high, sample]
      properties: {value: &number {type: number, nullable: true}, low: *number, high: *number, sample: *number}
    SignalRow:
      type: object
      required: [name, queries, query_share, resolvers, resolver_share]
      properties:
        name: {type: string}
        queries: {type: integer}
        query_share: {$ref: "#/components/schemas/Share"}
        resolvers: {type: integer}
        resolver_share: {$ref: "#/components/schemas/Share"}
    SignalTimeline:
      type: object
      required: [step, buckets]
      properties: {step: {type: string}, buckets: {type: array, items: {$ref: "#/components/schemas/SignalBucket"}}}
    SignalBucket:
      type: object
      required: [start, by_query, by_resolver]
      properties:
        start: {type: string, format: date-time}
        by_query: {$ref: "#/components/schemas/QuerySignals"}
        by_resolver: {$ref: "#/components/schemas/ResolverSignals"}
    Quality:
      type: object
      required: [campaign, window, not_ready_is_normal, has_places, has_population, started, untested, reasons, classes, mixed, pipeline, dropped]
      properties:
        simulated: {type: boolean}
        campaign: {$ref: "#/components/schemas/Campaign"}
        window: {$ref: "#/components/schemas/Window"}
        not_ready_is_normal: {type: boolean}
        has_places: {type: boolean}
        has_population: {type: boolean}
        started: {type: integer}
        untested: {$ref: "#/components/schemas/Share"}
        reasons: {type: array, items: {$ref: "#/components/schemas/Counted"}}
        classes: {type: array, items: {$ref: "#/components/schemas/Counted"}}
        mixed: {$ref: "#/components/schemas/Counted"}
        pipeline: {$ref: "#/components/schemas/Pipeline"}
        dropped: {type: array, items: {$ref: "#/components/schemas/Dropped"}}
    Counted:
      type: object
      required: [name, count, share]
      properties: {name: {type: string}, count: {type: integer}, share: {$ref: "#/components/schemas/Share"}}
    Dropped:
      type: object
      required: [node, events, last]
      properties: {node: {type: string}, events: {type: integer}, last: {type: string, format: date-time}}
    Pipeline:
      type: object
      required: [lag_seconds, worst_lag_seconds, rollup_lag_seconds, dropped_events, damaged_batches, newer_batches]
      properties:
        measured: {type: string, format: date-time}
        lag_seconds: {type: number}
        worst_lag_seconds: {type: number}
        rollup_lag_seconds: {type: number}
        dropped_events: {type: integer}
        damaged_batches: {type: integer}
        newer_batches: {type: integer}
    NewVisit: {type: object, properties: {source: {type: string, enum: [beacon, check]}, campaign: {type: string, description: "The name of a running campaign. Without it, a beacon draws one, and a check gets the one that started last."}, rounds: {type: boolean}, algorithms: {type: string}, forwarder: {type: boolean, description: "Whether a beacon's visit in rounds looks for a validating forwarder. Without it, one in ten does."}}}
    IssuedVisit:
      type: object
      required: [id, tests, expires, ports]
      properties:
        simulated: {type: boolean}
        id: {type: string}
        campaign: {type: string, description: The campaign whose question the visit asks.}
        tests: {type: array, items: {$ref: "#/components/schemas/Test"}}
        expires: {type: string, format: date-time}
        round: {type: string, description: "Given if rounds were asked for. Send it back with the first round's outcomes."}
        ports: {type: object, additionalProperties: {type: integer}}
    Round:
      type: object
      required: [round]
      properties:
        round: {type: string}
        outcomes:
          description: "By test name. Only a witness shows that a name resolved, so the server tells only timeout from the rest. A test that is left out timed out."
          type: object
          additionalProperties: {$ref: "#/components/schemas/Outcome"}
    NextRound:
      type: object
      required: [tests]
      properties:
        simulated: {type: boolean}
        round: {type: string, description: Absent after the last round.}
        tests: {type: array, items: {$ref: "#/components/schemas/Test"}}
        gap_ms: {type: integer, description: Start no sooner than this after the end of the round before.}
        pace_ms: {type: integer, description: Start no sooner than this after the start of the round before.}
        waiting: {type: boolean, description: "After the last round, true if the verdict must wait for another node's witnesses."}
    Test:
      type: object
      required: [name, host]
      properties: {name: {type: string}, host: {type: string}, algorithm: {type: string}}
    Report: {type: object, required: [outcomes], properties: {outcomes: {$ref: "#/components/schemas/Outcomes"}}}
    Visit:
      description: "id, issued, source and question come from the id itself. reported is false until the report is in the database. outcomes is the report, corrected by the connections that the server saw. class is empty for an untested visit. reason is then no-report, control-failed or timeout. It is validating-forwarder for a visit that is undetermined only because one was found, and is otherwise empty."
      type: object
      required: [id, issued, source, question, reported, class, verdict, outcomes, resolvers]
      properties:
        simulated: {type: boolean}
        id: {type: string}
        issued: {type: string, format: date-time}
        source: {type: string}
        question: {$ref: "#/components/schemas/Question"}
        reported: {type: boolean}
        class: {type: string}
        verdict: {$ref: "#/components/schemas/Verdict"}
        mixed: {type: boolean}
        forwarder: {type: string, enum: [found, not-found, unknown], description: Whether a validating dnsmasq stands before the resolvers.}
        reason: {type: string}
        outcomes: {$ref: "#/components/schemas/Outcomes"}
        resolvers: {type: array, items: {$ref: "#/components/schemas/VisitResolver"}}
        observations:
          description: "The outcome of every lookup that the visit reported, by the name it was issued under. A test that was not asked is absent."
          type: object
          additionalProperties: {$ref: "#/components/schemas/Outcome"}
        algorithms: {type: array, items: {$ref: "#/components/schemas/Finding"}}
        rsa_path: {type: boolean, description: Whether a validator without ECDSA would have shown itself. Without it one can read unaffected.}
        ecdsa: {type: string, enum: [validates, lacks, unknown], description: "With lacks, outcomes are those of the RSA tests."}
        forecasts: {type: array, items: {$ref: "#/components/schemas/Forecast"}}
    VisitResolver:
      description: "One source address of the visit's queries. address is truncated to its /24 or /48."
      type: object
      required: [address, queries, do, tests]
      properties:
        address: {type: string}
        queries: {type: integer}
        do: {type: boolean}
        tests: {type: array, items: {type: string}}
    Forecast:
      type: object
      description: "What one of the root's coming events will do to a resolver. key and date are left out until they are known."
      required: [step, event, outlook, text]
      properties:
        step: {type: string, enum: [publish, sign, stop-signing, revoke, remove]}
        key: {type: integer}
        date: {type: string, format: date-time}
        event: {type: string}
        outlook: {type: string, enum: [works, unaffected, untested, at-risk, breaks]}
        causes: {type: array, items: {type: string, enum: [large-answers, algorithm, trust-anchor, double-signing, validation]}}
        text: {type: string}
        fix: {type: string}
    Finding:
      type: object
      required: [test, valid, bogus, result]
      properties:
        test: {type: string}
        valid: {$ref: "#/components/schemas/Outcome"}
        bogus: {$ref: "#/components/schemas/Outcome"}
        result: {type: string, enum: [validates, unsigned, fails, untested]}
    Query:
      description: "resolver numbers the visit's resolvers, since two can share a /24 or /48."
      type: object
      required: [time, resolver, address, name, type, transport, do, cd]
      properties:
        time: {type: string, format: date-time}
        resolver: {type: integer}
        address: {type: string}
        name: {type: string}
        type: {type: string}
        test: {type: string}
        transport: {type: string}
        do: {type: boolean}
        cd: {type: boolean}
    Join:
      type: object
      required: [v, token, public_key]
      properties:
        v: {type: integer}
        token: {type: string}
        public_key: {type: string}
        name: {type: string}
        os: {type: string}
        version: {type: string}
    Joined:
      type: object
      required: [v, probe, zone, link]
      properties:
        simulated: {type: boolean}
        v: {type: integer}
        probe: {type: string}
        zone: {type: string}
        link: {type: string}
    Fleet:
      type: object
      required: [states, page, pages, probes]
      properties:
        simulated: {type: boolean}
        states: {type: object, additionalProperties: {type: integer}}
        page: {type: integer}
        pages: {type: integer}
        probes: {type: array, items: {$ref: "#/components/schemas/Probe"}}
    Asked:
      type: object
      required: [asked]
      properties: {simulated: {type: boolean}, asked: {type: array, items: {type: string}}}
    Probe:
      description: "results has the latest to arrive first."
      type: object
      required: [id, name, version, os, public_key, invitation, joined, state, results]
      properties:
        simulated: {type: boolean}
        id: {type: string}
        name: {type: string}
        version: {type: string}
        os: {type: string}
        public_key: {type: string}
        invitation: {type: string}
        joined: {type: string, format: date-time}
        connected: {type: string, format: date-time}
        revoked: {type: string, format: date-time}
        left: {type: string, format: date-time}
        state: {type: string, enum: [online, offline, revoked, left]}
        results: {type: array, items: {$ref: "#/components/schemas/ProbeResult"}}
    ProbeResult:
      description: "id and sequence are the probe's own, and trigger says why it ran. measured is by the probe's clock, clamped to the years 1970 to 2106, and received is by the server's. network is the /24 or /48 that it was sent from. The server decides the verdict, for the host's resolvers as a set."
      type: object
      required: [id, sequence, measured, received, trigger, question, network, class, verdict, outcomes, resolvers]
      properties:
        id: {type: string}
        sequence: {type: integer}
        measured: {type: string, format: date-time}
        received: {type: string, format: date-time}
        trigger: {type: string}
        question: {$ref: "#/components/schemas/Question"}
        network: {type: string}
        class: {type: string}
        verdict: {$ref: "#/components/schemas/Verdict"}
        mixed: {type: boolean}
        reason: {type: string}
        outcomes: {$ref: "#/components/schemas/Outcomes"}
        resolvers: {type: array, items: {$ref: "#/components/schemas/Measurement"}}
        system: {$ref: "#/components/schemas/Measurement"}
        rsa_path: {type: boolean, description: "Whether a validator without ECDSA would have shown itself."}
        inventory:
          description: "The further resolvers that the volunteer has listed, gathered by finding. Each verdict is the probe's own, and none counts towards the result's. Only a probe's newest 8 results have it. at_risk means that a coming event is forecast to break them."
          type: array
          items:
            type: object
            required: [addresses, verdict]
            properties:
              addresses: {type: array, items: {type: string}}
              verdict: {$ref: "#/components/schemas/Verdict"}
              diagnosis: {type: string}
              at_risk: {type: boolean}
    Measurement:
      description: "The result of one resolver, or of the system's own resolution. address is as configured, or its /24 or /48 if it is a public address of the probe's host. egress lists the full addresses from which its queries reached the test zone. /api/v1/fleet has egress for the latest result only, and no queries."
      type: object
      required: [class, verdict, outcomes]
      properties:
        address: {type: string}
        egress: {type: array, items: {type: string}}
        visit: {type: string}
        class: {type: string}
        verdict: {$ref: "#/components/schemas/Verdict"}
        mixed: {type: boolean}
        reason: {type: string}
        outcomes: {$ref: "#/components/schemas/Outcomes"}
        diagnosis: {type: string}
        queries: {type: array, items: {$ref: "#/components/schemas/ProbeQuery"}}
        algorithms: {type: array, items: {$ref: "#/components/schemas/Finding"}}
    ProbeQuery: {type: object, description: "One DNS exchange, as the probe reported it.", additionalProperties: true}
    AtRisk:
      type: object
      description: "The not-ready range as users. Null without a population, and for a retiring key."
      required: [proven, possible, low, high]
      nullable: true
      properties: {proven: {type: integer}, possible: {type: integer}, low: {type: integer}, high: {type: integer}}
