package status

// Unclassified is the code of the few bad arguments that Neo4j does not report as a client's error.
const Unclassified Code = "Neo.DatabaseError.Statement.ExecutionFailed"
