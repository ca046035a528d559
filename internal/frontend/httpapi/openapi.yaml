openapi: 3.0.3
info:
  title: graphd
  version: "1"
  description: >-
    The HTTP API of graphd. Integers are exact to 64 bits, and 3 differs from 3.0.
    A value that JSON lacks is an object whose one key is $bin, $str, $ext, $float
    or $map; docs/http.md gives the forms.
security:
  - secret: []

paths:
  /v1/commit:
    post:
      operationId: commit
      summary: Apply operations to one graph, all or none.
      parameters:
        - name: graph
          in: query
          description: The graph, which the body may name instead. If both do, they must agree.
          schema: {type: string}
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Commit"}
      responses:
        "200":
          description: The outcome, whether committed or not.
          content:
            application/json:
              schema:
                oneOf:
                  - $ref: "#/components/schemas/Committed"
                  - $ref: "#/components/schemas/NotCommitted"
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "404": {$ref: "#/components/responses/NotFound"}
        "413": {$ref: "#/components/responses/TooLarge"}
        default: {$ref: "#/components/responses/Failure"}

  /v1/status:
    get:
      operationId: commitStatus
      summary: Learn what became of a commit. An id that is not found can never commit afterwards.
      parameters:
        - {name: request_id, in: query, required: true, schema: {$ref: "#/components/schemas/RequestId"}}
        - name: min_version
          in: query
          description: Any version seen before the commit was sent.
          schema: {$ref: "#/components/schemas/Version"}
      responses:
        "200":
          description: The request's fate.
          content:
            application/json:
              schema:
                type: object
                required: [status, leader_id]
                additionalProperties: false
                properties:
                  status: {type: string, enum: [committed, id_not_found, log_truncated]}
                  version: {$ref: "#/components/schemas/Version"}
                  leader_id: {$ref: "#/components/schemas/LeaderId"}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        default: {$ref: "#/components/responses/Failure"}

  /v1/version:
    get:
      operationId: version
      summary: Get the highest durable version.
      responses:
        "200":
          description: The version.
          content:
            application/json:
              schema:
                type: object
                required: [version, leader_id]
                additionalProperties: false
                properties:
                  version: {$ref: "#/components/schemas/Version"}
                  leader_id: {$ref: "#/components/schemas/LeaderId"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        default: {$ref: "#/components/responses/Failure"}

  /v1/subscribe:
    get:
      operationId: subscribe
      summary: Follow changes as server-sent events.
      parameters:
        - name: after
          in: query
          description: Start after this version. The default is now.
          schema: {$ref: "#/components/schemas/Version"}
        - name: Last-Event-ID
          in: header
          description: The same as after, which it overrides.
          schema: {$ref: "#/components/schemas/Version"}
        - name: durable
          in: query
          description: With false, transactions come before they are durable, and checkpoint events follow.
          schema: {type: boolean, default: true}
        - name: graph
          in: query
          description: Follow only this graph, which need not exist yet.
          schema: {type: string}
      responses:
        "200":
          description: >-
            Events named transaction (a TransactionEvent, with its version as the id),
            checkpoint (a CheckpointEvent) and error (an Error, which ends the stream).
          content:
            text/event-stream:
              schema: {type: string}
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "410": {$ref: "#/components/responses/CursorExpired"}
        default: {$ref: "#/components/responses/Failure"}

  /v1/graphs/{graph}/{method}:
    post:
      operationId: call
      summary: Call any method.
      description: >-
        docs/protocol.md and docs/queries.md give each method's parameters and result.
        A parameter x_msgpack is sent as x, in plain JSON.
      parameters:
        - {name: graph, in: path, required: true, schema: {type: string}, example: __commons__}
        - name: method
          in: path
          required: true
          description: One of the ops that the method Health lists.
          schema: {type: string}
          example: AddNode
        - name: graph
          in: query
          description: Overrides the path, for names such as ".." that clients rewrite there.
          schema: {type: string}
        - name: stale
          in: query
          description: Lets a cluster follower answer a read from its own copy.
          schema: {type: boolean, default: false}
      requestBody:
        content:
          application/json:
            schema:
              anyOf:
                - $ref: "#/components/schemas/Cypher"
                - {type: object, description: Another method's parameters.}
            examples:
              AddNode:
                value: {node_id: ada, properties: {type: Person}}
              Cypher:
                value: {query: "MATCH (p:Person {name: $name}) RETURN p", parameters: {name: Ada}}
      responses:
        "200":
          description: The method's result.
          content:
            application/json:
              schema:
                nullable: true
                anyOf:
                  - $ref: "#/components/schemas/CypherResult"
                  - $ref: "#/components/schemas/Value"
        "400": {$ref: "#/components/responses/Invalid"}
        "401": {$ref: "#/components/responses/Unauthenticated"}
        "404": {$ref: "#/components/responses/NotFound"}
        "409": {$ref: "#/components/responses/Conflict"}
        "413": {$ref: "#/components/responses/TooLarge"}
        default: {$ref: "#/components/responses/Failure"}

  /healthz:
    get:
      operationId: alive
      summary: Tell whether the process answers.
      security: []
      responses:
        "200":
          description: It does.
          content:
            application/json:
              schema:
                type: object
                required: [status, auth]
                additionalProperties: false
                properties:
                  status: {type: string, enum: [ok]}
                  auth: {type: string, enum: [bearer, none]}

  /readyz:
    get:
      operationId: ready
      summary: Tell whether the server can take writes.
      security: []
      responses:
        "200":
          description: It can.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Readiness"}
        "503":
          description: It is recovering or stopping, has no leader, is at its memory limit, or its storage has failed.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Readiness"}

  /openapi.yaml:
    get:
      operationId: openapi
      summary: Get this description.
      security: []
      responses:
        "200":
          description: The description.
          content:
            application/yaml: {}

  /:
    get:
      operationId: console
      summary: Get the console's page.
      security: []
      responses:
        "200":
          description: The page.
          content:
            text/html: {}

  /console/{file}:
    get:
      operationId: consoleFile
      summary: Get a file that the console's page loads. The names may change.
      security: []
      parameters:
        - {name: file, in: path, required: true, schema: {type: string}}
      responses:
        "200":
          description: The file.
          content:
            "*/*": {}
        "404": {$ref: "#/components/responses/NotFound"}

components:
  securitySchemes:
    secret: {type: http, scheme: bearer}

  responses:
    Invalid:
      description: A bad body or parameter, which the error names. Nothing was changed.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Unauthenticated:
      description: The secret is missing or wrong.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    NotFound:
      description: No such graph, node, method or route.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Conflict:
      description: The data does not allow it, or the graph already exists.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    CursorExpired:
      description: The log no longer reaches that version. The error says how to start again.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    TooLarge:
      description: A limit is passed, which the error names.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Failure:
      description: Any other failure. After the codes outcome_unknown and internal, a write may have been applied.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}

  schemas:
    Value: {description: Any JSON value., nullable: true}
    Version: {type: integer, format: int64, minimum: 0}
    LeaderId: {type: string, description: Changes at each start and election.}
    RequestId: {type: string, minLength: 1, maxLength: 256}

    Cypher:
      type: object
      description: The parameters of the method Cypher.
      required: [query]
      properties:
        query: {type: string, description: One statement.}
        parameters: {type: object, description: The values of its $names.}
        request_id: {$ref: "#/components/schemas/RequestId"}
        txn_id: {type: string, description: From CypherBegin. Without it the statement commits alone.}
        read_only: {type: boolean, default: false}
        timeout_ms: {type: integer, minimum: 0}

    CypherResult:
      type: object
      required: [columns, rows, type, version, stats]
      properties:
        columns: {type: array, items: {type: string}}
        rows:
          type: array
          description: >-
            A node is {id, element_id, labels, properties}, a relationship is {id, element_id, type,
            start_id, start, end_id, end, properties}, and a path is {nodes, relationships}.
          items: {type: array, items: {$ref: "#/components/schemas/Value"}}
        type: {type: string, description: "r if it only reads, w if it only writes, rw if both."}
        version: {$ref: "#/components/schemas/Version"}
        stats:
          type: object
          description: The counts that are not 0, such as nodes_created.
          additionalProperties: {type: integer}
        repeated: {type: boolean, description: Its request_id had already committed. The rows are not kept.}
        plan: {type: object, description: Of EXPLAIN.}
        profile: {type: object, description: Of PROFILE.}

    Error:
      type: object
      required: [error, code]
      additionalProperties: false
      properties:
        error: {type: string}
        code:
          type: string
          description: More may be added.
          enum: [invalid, unauthenticated, unknown_method, not_found, already_exists, conflict, too_large,
                 busy, memory_limit, cursor_expired, timeout, unavailable, outcome_unknown, internal]

    Readiness:
      type: object
      required: [status]
      additionalProperties: false
      properties:
        status: {type: string, enum: [ready, not_ready]}
        error: {type: string}
        code: {type: string}
        role: {type: string, description: "In a cluster only, like term and lag."}
        term: {type: integer, format: int64}
        lag: {type: integer, format: int64}

    Commit:
      type: object
      required: [operations]
      properties:
        graph: {type: string, default: __commons__}
        operations: {type: array, minItems: 1, maxItems: 50000, items: {$ref: "#/components/schemas/Operation"}}
        preconditions: {type: array, items: {$ref: "#/components/schemas/Precondition"}}
        request_id: {$ref: "#/components/schemas/RequestId"}
        leader_id: {$ref: "#/components/schemas/LeaderId"}
        counts: {type: boolean, default: false}

    Operation:
      type: object
      description: docs/protocol.md says which keys each op takes.
      required: [op]
      properties:
        op:
          type: string
          enum: [add_node, merge_node, remove_node, add_edge, merge_edge, remove_edge, cas, add_embedding, progress]
        id: {type: string}
        source: {type: string}
        target: {type: string}
        properties: {$ref: "#/components/schemas/Value"}
        collect: {type: boolean}
        create_missing: {type: boolean}
        conditions: {type: object}
        updates: {type: object}
        embedding: {type: array, minItems: 1, maxItems: 8192, items: {type: number}}
        key: {type: string}
        from: {type: integer, format: int64, minimum: 0}
        to: {type: integer, format: int64, minimum: 0}

    Precondition:
      type: object
      description: Holds if the node id, or every node in [begin, end), is unwritten since version.
      required: [type, version]
      properties:
        type: {type: string, enum: [point_read, range_read]}
        id: {type: string}
        begin: {type: string}
        end: {type: string}
        version: {$ref: "#/components/schemas/Version"}

    Committed:
      type: object
      required: [status, version, request_id, leader_id]
      additionalProperties: false
      properties:
        status: {type: string, enum: [committed]}
        version: {$ref: "#/components/schemas/Version"}
        request_id: {type: string, nullable: true}
        leader_id: {$ref: "#/components/schemas/LeaderId"}
        counts: {type: object, additionalProperties: {type: integer}}

    NotCommitted:
      type: object
      required: [status, conflicts, version, leader_id]
      additionalProperties: false
      properties:
        status: {type: string, enum: [not_committed]}
        conflicts:
          type: array
          description: Each failed precondition or operation as it was sent, with a reason.
          items:
            type: object
            required: [reason]
            properties:
              reason: {type: string}
              index: {type: integer}
        version: {$ref: "#/components/schemas/Version"}
        leader_id: {$ref: "#/components/schemas/LeaderId"}

    TransactionEvent:
      type: object
      required: [version, graph, operations]
      additionalProperties: false
      properties:
        version: {$ref: "#/components/schemas/Version"}
        graph: {type: string}
        request_id: {$ref: "#/components/schemas/RequestId"}
        operations:
          type: array
          description: Effects, in order. docs/protocol.md gives the keys of each.
          items:
            type: object
            required: [op]
            properties:
              op:
                type: string
                enum: [add_node, remove_node, add_edge, update_edge, remove_edge, add_embedding, progress,
                       clear_graph, create_graph, delete_graph, create_index, drop_index,
                       set_policy, reset_policy, ban_request]

    CheckpointEvent:
      type: object
      required: [committed_version, leader_id]
      additionalProperties: false
      properties:
        committed_version: {$ref: "#/components/schemas/Version"}
        leader_id: {$ref: "#/components/schemas/LeaderId"}
