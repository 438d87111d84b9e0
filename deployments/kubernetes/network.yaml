# No Ingress: the witness must see each ClientHello itself, so port 443 is passed through.
apiVersion: v1
kind: Service
metadata:
  name: rollcall
spec:
  type: LoadBalancer
  # Keeps the addresses of visitors and resolvers, which every breakdown rests on.
  externalTrafficPolicy: Local
  ipFamilyPolicy: PreferDualStack
  selector: {app.kubernetes.io/name: rollcall, app.kubernetes.io/component: edge}
  ports:
    - {name: dns-udp, port: 53, targetPort: dns-udp, protocol: UDP}
    - {name: dns-tcp, port: 53, targetPort: dns-tcp}
    - {name: http, port: 80, targetPort: http}
    - {name: https, port: 443, targetPort: https}
---
apiVersion: v1
kind: Service
metadata:
  name: rollcall-pods
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: rollcall}
  ports:
    - {name: metrics, port: 9453, targetPort: metrics}
---
# The metrics port also serves profiles, and has no login.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: rollcall
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: rollcall}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 53, protocol: UDP}, {port: 53}, {port: 80}, {port: 443}]
    - ports: [{port: 9453}]
      from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
