# A writer and its standby, on a PostgreSQL database of yours. More replicas are more standbys.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: accbs-floor
spec:
  serviceName: accbs-floor-servers
  replicas: 2
  # Only the writer is ready, so Kubernetes would wait for a standby for ever. To update, delete the standby's
  # pod and then the writer's.
  podManagementPolicy: Parallel
  updateStrategy: {type: OnDelete}
  selector:
    matchLabels: &labels {app.kubernetes.io/name: accbs, app.kubernetes.io/instance: floor}
  template:
    metadata:
      labels: *labels
    spec:
      # The links would be ACCBS_* variables, and an unknown one stops start-up.
      enableServiceLinks: false
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 20
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      affinity:
        podAntiAffinity:
          # A standby on the writer's node would die with it.
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: *labels
      containers:
        - name: accbs
          image: accbs
          env:
            - name: ACCBS_STORE_URL
              valueFrom:
                secretKeyRef: {name: accbs-store, key: url}
            - {name: ACCBS_STORE_PASSWORD_FILE, value: /etc/accbs/store/password}
            - {name: ACCBS_SHARD, value: floor}
            - {name: ACCBS_TOKENS_FILE, value: /etc/accbs/tokens/tokens.toml}
            - {name: ACCBS_TLS_CERT, value: /etc/accbs/tls/tls.crt}
            - {name: ACCBS_TLS_KEY, value: /etc/accbs/tls/tls.key}
            # For `kubectl port-forward` alone.
            - {name: ACCBS_VIEW_LISTEN, value: "127.0.0.1:8051"}
            - name: ACCBS_THREADS
              valueFrom:
                resourceFieldRef: {resource: requests.cpu}
            # The memory limit must hold the fleets, a search tree for each tick in planning, and 1 GiB for the
            # process and a large request. Change these with it.
            - {name: ACCBS_MAX_MEMORY_MIB, value: "2048"}
            - {name: ACCBS_MAX_CONCURRENT_TICKS, value: "32"}
            - {name: ACCBS_TREE_MEMORY_MIB, value: "32"}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: metrics, containerPort: 9464}
          # No CPU limit: a spent quota stalls every thread, and so the replies, for up to 100 ms.
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {memory: 4Gi}
          # The kubelet's own gRPC probe has no TLS. There is no liveness probe: a standby replaces a writer that
          # hangs, and a restart during an outage of the database would lose the robots' exact places.
          readinessProbe:
            exec: {command: [accbs, health]}
            periodSeconds: 1
            timeoutSeconds: 2
            failureThreshold: 2
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          # Whole folders, since a subPath would never see a renewed secret.
          volumeMounts:
            - {name: store, mountPath: /etc/accbs/store, readOnly: true}
            - {name: tokens, mountPath: /etc/accbs/tokens, readOnly: true}
            - {name: tls, mountPath: /etc/accbs/tls, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: store
          secret: {secretName: accbs-store, defaultMode: 0440}
        - name: tokens
          secret: {secretName: accbs-tokens, defaultMode: 0440}
        - name: tls
          secret: {secretName: accbs-tls, defaultMode: 0440}
        - name: tmp
          emptyDir: {}
---
# Leads to the writer, for clients that take one address.
apiVersion: v1
kind: Service
metadata:
  name: accbs-floor
spec:
  selector: {app.kubernetes.io/name: accbs, app.kubernetes.io/instance: floor}
  ports:
    - {name: grpc, port: 50051}
---
# Names each pod, for clients that find the writer themselves and for Prometheus.
apiVersion: v1
kind: Service
metadata:
  name: accbs-floor-servers
  labels: {app.kubernetes.io/name: accbs}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: accbs, app.kubernetes.io/instance: floor}
  ports:
    - {name: grpc, port: 50051}
    - {name: metrics, port: 9464}
