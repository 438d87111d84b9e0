<!-- Rollcall rewrites this file at every start. -->
<clickhouse>
  <profiles>
    <default>
      <!-- Seconds before an idle connection notices a shutdown, which waits only 5. -->
      <poll_interval>1</poll_interval>
      <!-- As on a server, so that what works here works there. -->
      <implicit_select>0</implicit_select>
    </default>
  </profiles>
  <quotas><default/></quotas>
  <users>
    <!-- The start-up query runs as this user, and so can anyone on the host. -->
    <default>
      <password/>
      <networks><ip>127.0.0.1</ip><ip>::1</ip></networks>
      <profile>default</profile>
      <quota>default</quota>
      <grants>
        <query>GRANT SYSTEM LISTEN ON *.*</query>
        <query>GRANT SELECT ON system.numbers</query>
      </grants>
    </default>
    <rollcall>
      <password_sha256_hex>{{.PasswordHash}}</password_sha256_hex>
      <networks><ip>127.0.0.1</ip></networks>
      <profile>default</profile>
      <quota>default</quota>
    </rollcall>
  </users>
</clickhouse>
