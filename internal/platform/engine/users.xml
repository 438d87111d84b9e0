<!-- Rollcall rewrites this file at every start. -->
<clickhouse>
  <profiles>
    <default>
      <!-- Seconds before an idle connection notices a shutdown, which waits only 5. -->
      <poll_interval>1</poll_interval>
      <!-- As on a server, so that what works here works there. -->
      <implicit_select>0</implicit_select>
      <!-- This profile is also that of a connection that has yet to log in. -->
      <receive_timeout>10</receive_timeout>
    </default>
    <startup>
      <profile>default</profile>
      <max_sessions_for_user>1</max_sessions_for_user>
    </startup>
    <rollcall>
      <profile>default</profile>
      <!-- Rollcall's longest statements list buckets, and are cut to fit this. -->
      <max_query_size>262144</max_query_size>
      <!-- Twice what a rebuild of the breakdowns is allowed. -->
      <max_execution_time>3600</max_execution_time>
      <receive_timeout>300</receive_timeout>
      <idle_connection_timeout>3600</idle_connection_timeout>
      <!-- Compiling to machine code pays only for statements that keep coming. The default is 3. -->
      <min_count_to_compile_expression>200</min_count_to_compile_expression>
      <min_count_to_compile_aggregate_expression>200</min_count_to_compile_aggregate_expression>
      <min_count_to_compile_sort_description>200</min_count_to_compile_sort_description>
      <!-- A process runs at most 10 at once. This mode ignores the server's own limit. -->
      <max_concurrent_queries_for_user>200</max_concurrent_queries_for_user>
    </rollcall>
  </profiles>
  <quotas><default/></quotas>
  <users>
    <!-- The start-up query always logs in as this user, with no password, as if from
         127.0.0.1. It takes the one session allowed before it opens the port, and keeps it. -->
    <default>
      <password/>
      <networks><ip>127.0.0.1</ip></networks>
      <profile>startup</profile>
      <quota>default</quota>
      <grants>
        <query>GRANT SYSTEM LISTEN ON *.*</query>
        <query>GRANT SELECT ON system.numbers</query>
      </grants>
    </default>
    <rollcall>
      <password_sha256_hex>{{.PasswordHash}}</password_sha256_hex>
      <networks><ip>127.0.0.1</ip></networks>
      <profile>rollcall</profile>
      <quota>default</quota>
    </rollcall>
  </users>
</clickhouse>
