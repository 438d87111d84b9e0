<clickhouse>
  <remote_servers>
    <rollcall>
      <shard>
        <replica>
          <host>clickhouse-1</host>
          <port>9000</port>
          <user>rollcall</user>
          <password from_env="CLICKHOUSE_PASSWORD"/>
        </replica>
      </shard>
      <shard>
        <replica>
          <host>clickhouse-2</host>
          <port>9000</port>
          <user>rollcall</user>
          <password from_env="CLICKHOUSE_PASSWORD"/>
        </replica>
      </shard>
    </rollcall>
  </remote_servers>
</clickhouse>
