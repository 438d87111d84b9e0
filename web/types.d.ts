// The shapes that the scripts in static/ share. They stand here to keep the
// beacon small.

type Outcome = "resolved" | "failed" | "timeout";

/** The answer to POST /api/v1/visits. */
interface Visit {
  id: string;
  tests: { name: string; host: string }[];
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

/** Runs one visit, and settles once its report is stored. The tests wait for onVisit. */
type Measure = (
  source: "beacon" | "check",
  onVisit?: (visit: Visit) => Promise<unknown>,
  onOutcome?: (test: string, outcome: Outcome) => void,
) => Promise<Visit>;

interface Navigator {
  readonly globalPrivacyControl?: boolean;
}
