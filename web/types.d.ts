// The shapes that the scripts in static/ share. They stand here to keep the
// beacon small.

type Outcome = "resolved" | "failed" | "timeout";

/** The answer to POST /api/v1/visits. */
interface Visit {
  id: string;
  tests: { name: string; host: string; algorithm?: string }[];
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
 * Runs one visit, and settles once the report of its five tests is stored. They
 * wait for onVisit. Any algorithm tests begin then, and `extras` says when they
 * are over and whether they were reported.
 */
type Measure = (
  ask: { source: "beacon" | "check"; algorithms?: "one" | "all" },
  onVisit?: (visit: Visit) => Promise<unknown>,
  onOutcome?: (test: string, outcome: Outcome) => void,
) => Promise<Visit & { extras: Promise<boolean> }>;

interface Navigator {
  readonly globalPrivacyControl?: boolean;
}
