apiVersion: apps/v1
kind: Deployment
metadata:
  name: rollcall-collector
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: rollcall, app.kubernetes.io/component: collector}
  template:
    metadata:
      labels: {app.kubernetes.io/name: rollcall, app.kubernetes.io/component: collector}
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
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: rollcall, app.kubernetes.io/component: collector}
      initContainers:
        - name: folder
          image: rollcall
          command: [tar, -xzf, /seed/folder.tar.gz, -C, /data]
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
          args: [serve, --roles, collector]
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
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            timeoutSeconds: 5
          ports:
            - {name: metrics, containerPort: 9453}
          volumeMounts:
            - {name: data, mountPath: /data}
      volumes:
        - {name: seed, secret: {secretName: rollcall-folder}}
        - {name: data, emptyDir: {}}
