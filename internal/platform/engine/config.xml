<!-- Rollcall rewrites this file at every start. -->
<clickhouse>
  <users_config>{{html .UsersFile}}</users_config>
  <logger>
    <console>true</console>
  </logger>

  <!-- A process holds at most 10. More than this wait for a turn. -->
  <max_connections>256</max_connections>
  <!-- A login takes milliseconds, and until then a connection is anybody's. -->
  <handshake_timeout_milliseconds>10000</handshake_timeout_milliseconds>

  <!-- The host is shared with the other roles, and may be small. -->
  <max_server_memory_usage_to_ram_ratio>0.5</max_server_memory_usage_to_ram_ratio>
  <!-- Or else the neighbours' memory counts against ClickHouse's cap. -->
  <memory_worker_use_cgroup>false</memory_worker_use_cgroup>
  <memory_worker_period_ms>1000</memory_worker_period_ms>
  <mark_cache_size>134217728</mark_cache_size>
  <index_mark_cache_size>33554432</index_mark_cache_size>
  <uncompressed_cache_size>0</uncompressed_cache_size>
  <max_thread_pool_free_size>16</max_thread_pool_free_size>
  <background_pool_size>4</background_pool_size>
  <background_schedule_pool_size>8</background_schedule_pool_size>
  <background_common_pool_size>2</background_common_pool_size>
  <background_move_pool_size>1</background_move_pool_size>
  <background_fetches_pool_size>1</background_fetches_pool_size>

  <!-- This build takes a failed write for a good one, so it must stop well before the disk is full. -->
  <storage_configuration><disks><default><keep_free_space_bytes>268435456</keep_free_space_bytes></default></disks></storage_configuration>

  <!-- The defaults of these three assume a larger merge pool, and are refused with this one. -->
  <merge_tree>
    <number_of_free_entries_in_pool_to_execute_mutation>2</number_of_free_entries_in_pool_to_execute_mutation>
    <number_of_free_entries_in_pool_to_lower_max_size_of_merge>2</number_of_free_entries_in_pool_to_lower_max_size_of_merge>
    <number_of_free_entries_in_pool_to_execute_optimize_entire_partition>2</number_of_free_entries_in_pool_to_execute_optimize_entire_partition>
  </merge_tree>
{{.Extra}}
</clickhouse>
