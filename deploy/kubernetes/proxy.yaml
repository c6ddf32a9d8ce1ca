# nginx ends TLS, and passes each call to the replica that its x-fleet-id header selects.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: accbs-proxy
spec:
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: accbs, app.kubernetes.io/component: proxy}
  template:
    metadata:
      labels: {app.kubernetes.io/name: accbs, app.kubernetes.io/component: proxy}
    spec:
      enableServiceLinks: false
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 101
        runAsGroup: 101
        fsGroup: 101
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: accbs, app.kubernetes.io/component: proxy}
      containers:
        - name: nginx
          image: nginx:1.28
          command: [nginx, -e, stderr, -c, /etc/accbs-proxy/nginx.conf, -g, daemon off;]
          ports:
            - {name: grpc, containerPort: 50050}
          resources:
            requests: {cpu: 500m, memory: 256Mi}
            limits: {memory: 1Gi}
          # Not through to a replica: one that is down must not take the proxy with it.
          readinessProbe:
            tcpSocket: {port: grpc}
            periodSeconds: 2
          livenessProbe:
            tcpSocket: {port: grpc}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: configuration, mountPath: /etc/accbs-proxy, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: configuration
          projected:
            defaultMode: 0440
            sources:
              - configMap: {name: accbs-proxy}
              - secret: {name: accbs-tls}
        - name: tmp
          emptyDir: {}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: accbs-proxy
spec:
  minAvailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: accbs, app.kubernetes.io/component: proxy}
---
# The fleet managers' address.
apiVersion: v1
kind: Service
metadata:
  name: accbs
spec:
  selector: {app.kubernetes.io/name: accbs, app.kubernetes.io/component: proxy}
  ports:
    - {name: grpc, port: 50050}
