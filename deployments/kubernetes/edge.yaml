# The dns and web roles. Each pod keeps its events on its own disk while NATS is away.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: rollcall-edge
spec:
  replicas: 2
  serviceName: rollcall-pods
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: rollcall, app.kubernetes.io/component: edge}
  template:
    metadata:
      labels: {app.kubernetes.io/name: rollcall, app.kubernetes.io/component: edge}
      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "9453"}
    spec:
      automountServiceAccountToken: false
      # A Service's variables would begin with ROLLCALL_, like the settings.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 90
      securityContext:
        runAsNonRoot: true
        runAsUser: 10053
        runAsGroup: 10053
        fsGroup: 10053
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
        sysctls:
          - {name: net.ipv4.ip_unprivileged_port_start, value: "0"}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: rollcall, app.kubernetes.io/component: edge}
      initContainers:
        - name: folder
          image: rollcall
          # The archive must never overwrite the events that wait on this disk.
          command: [tar, -xzf, /seed/folder.tar.gz, -C, /data, --exclude, rollcall/nats]
          securityContext: &confined
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: seed, mountPath: /seed, readOnly: true}
            - {name: data, mountPath: /data}
      containers:
        - name: rollcall
          image: rollcall
          args: [serve, --roles, "dns,web"]
          envFrom:
            - configMapRef: {name: rollcall}
            - secretRef: {name: rollcall-urls}
          securityContext: *confined
          resources:
            requests: {cpu: 500m, memory: 512Mi}
          startupProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
          # Not /readyz: an edge that has lost the centre must go on getting queries.
          readinessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
          # The load balancer needs a moment to stop sending.
          lifecycle:
            preStop:
              exec: {command: [sleep, "10"]}
          env:
            - {name: ROLLCALL_NATS_EDGE_MIB, value: "4096"}
            - {name: ROLLCALL_WEB_TLS, value: files}
            - {name: ROLLCALL_WEB_CERT_FILE, value: /tls/tls.crt}
            - {name: ROLLCALL_WEB_KEY_FILE, value: /tls/tls.key}
          ports:
            - {name: dns-udp, containerPort: 53, protocol: UDP}
            - {name: dns-tcp, containerPort: 53}
            - {name: http, containerPort: 80}
            - {name: https, containerPort: 443}
            - {name: metrics, containerPort: 9453}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tls, mountPath: /tls, readOnly: true}
      volumes:
        - {name: seed, secret: {secretName: rollcall-folder}}
        - {name: tls, secret: {secretName: rollcall-tls}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 6Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: rollcall-edge
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: rollcall, app.kubernetes.io/component: edge}
