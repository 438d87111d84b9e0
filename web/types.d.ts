// The shapes that the scripts in static/ share. They stand here to keep the
// beacon small.

type Outcome = "resolved" | "failed" | "timeout";

/** One name to fetch. A repeat's name ends in its number, as in "bogus.1". */
interface Test {
  name: string;
  host: string;
  algorithm?: string;
}

/** The answer to POST /api/v1/visits/{id}/rounds. After the last, it has no `round`. */
interface Round {
  round?: string;
  tests: Test[];
  gap_ms?: number;
  pace_ms?: number;
  waiting?: boolean;
}

/** The answer to POST /api/v1/visits. */
interface Visit {
  id: string;
  round?: string;
  tests: Test[];
  ports: { http?: number; https?: number };
}

/** One message of /api/v1/visits/{id}/queries. */
interface Query {
  time: string;
  resolver: number;
  address: string;
  name: string;
  type: string;
  test?: string;
  transport: "udp" | "tcp";
  do: boolean;
  cd: boolean;
}

/**
 * Runs one visit, and settles once the server has its last round. The first round
 * waits for onVisit. `waiting` says that the verdict needs another node's witnesses.
 * Any algorithm tests begin then, and `extras` says when they are over and whether
 * they were reported.
 */
type Measure = (
  ask: { source: "beacon" | "check"; algorithms?: "one" | "all"; campaign?: string },
  onVisit?: (visit: Visit) => Promise<unknown>,
  onOutcome?: (test: string, outcome: Outcome) => void,
  onRound?: (tests: Test[]) => void,
) => Promise<Visit & { waiting: boolean; extras: Promise<boolean> }>;

interface Navigator {
  readonly globalPrivacyControl?: boolean;
}
